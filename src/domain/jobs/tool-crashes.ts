// A module tool runs in the worker's own process, so it can take that process down, and the model may call it again.

/** Counts the crashes that a job's module tools may have caused. */
export interface ToolCrashes {
  /** Counts the errors that a tool threw where nothing could catch them. */
  throws: number;
  /** Counts consecutive workers that died silently during a module tool's call. `step` is that of the latest. */
  deaths: number;
  step: number;
}

export const NO_TOOL_CRASHES: ToolCrashes = { throws: 0, deaths: 0, step: 0 };

export const THROWS_BEFORE_FAILING = 2;
export const DEATHS_BEFORE_FAILING = 3;
/** A job that runs alone keeps all others waiting, so it is a suspect for only this many steps. */
const STEPS_UNDER_SUSPICION = 5;

interface Suspect {
  toolCrashes: ToolCrashes | null;
  steps: number;
}

export function recentDeaths({ toolCrashes, steps }: Suspect): number {
  return toolCrashes && steps - toolCrashes.step <= STEPS_UNDER_SUSPICION ? toolCrashes.deaths : 0;
}

/** One more death would fail the job, so it runs alone and cannot be blamed for another's tool. */
export function hasSuspectTool(job: Suspect): boolean {
  return recentDeaths(job) >= DEATHS_BEFORE_FAILING - 1;
}
