import { useQueries } from "@tanstack/react-query";
import type { Figures, JobView, StepView } from "../../client/index.ts";
import type { Span } from "../chart/plot.tsx";
import { catchUpInterval } from "../job/live-job.ts";
import { client } from "../service.ts";

const PAGE_STEPS = 25;
/** Steps this near to the screen are read ahead. */
const AHEAD = 15;

interface StepPage {
  steps: StepView[];
  /** The page holds what the job had done by this event and this step. */
  asOf: Pick<JobView, "last_event_seq" | "steps">;
}

export interface LoadedSteps {
  find(step: number): StepView | undefined;
  error: Error | null;
}

/** Loads the steps around those on the screen. No others are read, or kept for long. */
export function useSteps(job: JobView, figures: Figures | undefined, [first, last]: Span): LoadedSteps {
  const { id, last_event_seq, steps } = job;
  const pageOf = (step: number): number => Math.floor(Math.min(Math.max(step, 0), steps) / PAGE_STEPS);
  const start = pageOf(first - AHEAD);
  const lastClearing = figures?.marks.cleared.at(-1) ?? 0;

  // A page changes while it has the job's latest step, and when a clearing marks some of its results.
  const isBehind = ({ asOf }: StepPage, page: number): boolean =>
    asOf.steps < lastClearing || (asOf.last_event_seq < last_event_seq && asOf.steps < (page + 1) * PAGE_STEPS);

  const results = useQueries({
    queries: Array.from({ length: pageOf(last + AHEAD) - start + 1 }, (_, index) => start + index).map((page) => ({
      queryKey: ["steps", id, page],
      queryFn: async ({ signal }: { signal: AbortSignal }): Promise<StepPage> => ({
        steps: await client.jobs.steps(id, { from: page * PAGE_STEPS, limit: PAGE_STEPS, signal }).all(),
        asOf: { last_event_seq, steps },
      }),
      meta: { appendOnly: true },
      staleTime: Infinity,
      gcTime: 30_000,
      refetchInterval: ({ state: { data, error } }: { state: { data?: StepPage; error: Error | null } }) =>
        catchUpInterval(data !== undefined && isBehind(data, page), error),
    })),
  });
  return {
    find: (step) => results[Math.floor(step / PAGE_STEPS) - start]?.data?.steps[step % PAGE_STEPS],
    error: results.find(({ data, error }) => error && !data)?.error ?? null,
  };
}
