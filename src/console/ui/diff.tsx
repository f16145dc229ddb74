import type { StructuredPatchHunk } from "diff";
import { type ReactNode, useMemo, useState } from "react";
import { counted } from "../../util/format.ts";
import { escapeControls } from "./plain.tsx";

interface Line {
  key: number;
  kind: "added" | "removed" | "same" | "gap";
  /** The number is the line's in the new text, or in the old text if the line was removed. */
  number?: number;
  text: string;
}

const MORE_LINES = 2000;

function linesOf(hunks: StructuredPatchHunk[]): Line[] {
  const lines: Line[] = [];
  for (const hunk of hunks) {
    if (lines.length > 0) lines.push({ key: lines.length, kind: "gap", text: "⋯" });
    let [before, after] = [hunk.oldStart, hunk.newStart];
    for (const line of hunk.lines) {
      const shared = { key: lines.length, text: line.slice(1).replace(/\r$/, "") };
      if (line.startsWith("+")) lines.push({ ...shared, kind: "added", number: after++ });
      else if (line.startsWith("-")) lines.push({ ...shared, kind: "removed", number: before++ });
      else if (line.startsWith(" ")) {
        lines.push({ ...shared, kind: "same", number: after++ });
        before++;
      }
    }
  }
  return lines;
}

const TAGS = { added: "ins", removed: "del", same: "span", gap: "span" } as const;

export function Diff({ hunks, firstLines = 12 }: { hunks: StructuredPatchHunk[]; firstLines?: number }): ReactNode {
  const lines = useMemo(() => linesOf(hunks), [hunks]);
  const [shown, setShown] = useState(firstLines);
  // A button in place of two lines would save nothing.
  const hidden = lines.length - shown > 2 ? lines.length - shown : 0;
  return (
    <div className="lines">
      {lines.slice(0, lines.length - hidden).map(({ key, kind, number, text }) => {
        const Tag = TAGS[kind];
        return (
          <div key={key} className={kind} data-number={number}>
            <Tag>{escapeControls(text)}</Tag>
          </div>
        );
      })}
      {hidden > 0 && (
        <button type="button" onClick={() => setShown(shown + MORE_LINES)}>
          Show {counted(Math.min(hidden, MORE_LINES), "more line")}
        </button>
      )}
    </div>
  );
}
