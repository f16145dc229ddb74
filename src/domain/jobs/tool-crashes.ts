// A module tool runs in the worker's own process, so it can take that process down, and the model may call it again.

/** How often a job's module tools have been at the scene. */
export interface ToolCrashes {
  /** Errors that one of them threw where nothing could catch them. */
  throws: number;
  /** Workers in a row that died without a word during such a call, and the step of the latest. */
  deaths: number;
  step: number;
}

export const NO_TOOL_CRASHES: ToolCrashes = { throws: 0, deaths: 0, step: 0 };

export const THROWS_BEFORE_FAILING = 2;
export const DEATHS_BEFORE_FAILING = 3;
/** A job that runs alone keeps all others waiting, so a suspicion lasts only this long. */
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
