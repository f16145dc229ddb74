import { type UseQueryResult, useQuery } from "@tanstack/react-query";
import type { Figures, JobView } from "../../client/index.ts";
import { catchUpInterval } from "../job/live-job.ts";
import { client, queries } from "../service.ts";

/** Loads the figures of every step once, and after that only the new ones. */
export function useFigures({ id, last_event_seq }: JobView): UseQueryResult<Figures> {
  const queryKey = ["figures", id];
  return useQuery({
    queryKey,
    async queryFn({ signal }) {
      const known = queries.getQueryData<Figures>(queryKey);
      const fresh = await client.jobs.figures(id, { after: known?.through, signal });
      return known
        ? { ...fresh, steps: joined(known.steps, fresh.steps), marks: joined(known.marks, fresh.marks) }
        : fresh;
    },
    meta: { appendOnly: true },
    staleTime: Infinity,
    structuralSharing: false,
    refetchInterval: ({ state }) => catchUpInterval((state.data?.through ?? Infinity) < last_event_seq, state.error),
  });
}

function joined<Columns extends Record<string, unknown[]>>(earlier: Columns, later: Columns): Columns {
  const columns = Object.entries(earlier).map(([name, column]) => [name, column.concat(later[name])]);
  return Object.fromEntries(columns);
}
