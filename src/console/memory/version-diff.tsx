import { useQuery } from "@tanstack/react-query";
import { parsePatch } from "diff";
import type { ReactNode } from "react";
import type { VersionView } from "../../client/index.ts";
import { client, hasCode } from "../service.ts";
import { Diff } from "../ui/diff.tsx";
import { Loaded } from "../ui/states.tsx";

export const OPERATIONS: Record<VersionView["operation"], string> = {
  create: "Created",
  update: "Changed",
  delete: "Deleted",
  rename: "Renamed",
  restore: "Restored",
};

type Props = { memoryName: string; id: number; firstLines?: number };

/** Shows what one version of a memory file changed. */
export function VersionDiff({ memoryName, id, firstLines }: Props): ReactNode {
  const query = useQuery({
    queryKey: ["diff", memoryName, id],
    async queryFn({ signal }) {
      const { diff } = await client.memory.diff(memoryName, id, { signal });
      const isBinary = diff.startsWith("Binary files");
      return { isBinary, hunks: isBinary ? [] : (parsePatch(diff)[0]?.hunks ?? []) };
    },
    meta: { appendOnly: true },
    staleTime: Infinity,
  });
  const note = (message: string): ReactNode => <p className="diff-note">{message}</p>;
  if (hasCode(query.error, "not_found", "wrong_state")) return note("The content to compare has been erased.");
  return (
    <Loaded query={query}>
      {({ isBinary, hunks }) =>
        hunks.length > 0 ? (
          <Diff hunks={hunks} firstLines={firstLines} />
        ) : (
          note(isBinary ? "This file is not text." : "No line changed.")
        )
      }
    </Loaded>
  );
}
