// What the model is told when one window ends and the next begins.

import { describeInput, type ToolUse } from "../domain/content.ts";
import type { Job } from "../domain/job.ts";
import { abbreviate } from "../domain/text.ts";
import type { Closing } from "../domain/window.ts";

interface Situation {
  reason: Closing["reason"];
  /** The note that the last window began with follows. */
  hasNote: boolean;
  hasSteps: boolean;
  /** Calls whose steps did not fit, and calls whose step the API rejected. */
  leftOut: ToolUse[];
  rejected: ToolUse[];
}

const LISTED_CALLS = 10;

const CAUSES: Record<Closing["reason"], string> = {
  handover: "the last one was full",
  too_long: "the last one grew too long",
  rejected: "the API rejected a step in the last one",
  compaction_failed: "the last one could not be summarized",
  compaction_off: "this job's settings were changed",
};

export function handoverRequest({ memory }: Job): string {
  const saving =
    memory === null ? "Write" : "First bring your memory up to date with all that you will need. Then write";
  return (
    `Your context window is nearly full, so pause the task for a handover. ${saving} a handover note to yourself, ` +
    "as a reply with no tool call: what is done, what you have found, and exactly what comes next. You will go on in " +
    "a new window that has only the task and that note. The note is not shown as your answer, so if the task is " +
    "finished, say so and put the answer in the note."
  );
}

export function afterNote(job: Job): string {
  return `You are part of the way through this task, in a new context window. ${pointer(job)} Go on from your note:`;
}

export function withoutNote(job: Job, { reason, hasNote, hasSteps, leftOut, rejected }: Situation): string {
  const listed = leftOut
    .slice(-LISTED_CALLS)
    .map(({ id, name, input }) => `\n- ${id}: ${abbreviate(name, 128)} ${describeInput(input)}`);
  // Nothing else of a rejected step is repeated, since any of it may be what the API would not take.
  const rejectedNames = [...new Set(rejected.map(({ name }) => abbreviate(name, 128)))].join(", ");
  const paragraphs = [
    `You are part of the way through this task, in a new context window, because ${CAUSES[reason]}. ${pointer(job)}`,
    listed.length > 0 &&
      `The latest calls that are left out follow. Read their results with recall, one at a time, and do not make them again.${listed.join("")}`,
    rejectedNames &&
      `The rejected step is left out. It called ${rejectedNames}, and what those calls did stays done. Doing the same again may be rejected again.`,
    `${hasSteps ? "Your most recent steps come after this message. " : ""}Go on with the task.`,
    hasNote && "This is the note that the last window began with. You have done more since:",
  ];
  return paragraphs.filter(Boolean).join("\n\n");
}

function pointer({ memory, steps }: Job): string {
  const saved = memory === null ? "" : "What you saved is in your memory, under /memories. ";
  return `${saved}The recall tool searches and reads all ${steps} steps so far.`;
}
