import type { Closing } from "../domain/history/window.ts";
import { planOpening, whyNoWindowFits } from "./context/opening.ts";
import { failure } from "./outcomes.ts";
import type { Run } from "./run.ts";

/** Replaces the job's window with a new one, or fails the job when no window could hold its task. */
export async function openWindow({ journal, window, modelLimits, crashPoint }: Run, closing: Closing): Promise<void> {
  const problem = closing.reason === "too_long" && whyNoWindowFits(window);
  if (problem) {
    const remedy =
      "Give long text as files, which the agent reads in parts, or resume the job on a model with a larger window.";
    return journal.end(failure("task_too_large", `${problem} ${remedy} The cause: ${closing.message}`));
  }
  const opening = planOpening(window, closing, modelLimits, await journal.prompts());
  crashPoint("window:before-open", journal.job.id);
  await journal.openWindow(opening);
  crashPoint("window:after-open", journal.job.id);
}
