// These texts are sent to the model when one window ends and the next begins.

import { NOTE_TOOL } from "../../domain/history/note-tool.ts";
import type { Closing, WindowState } from "../../domain/history/window.ts";
import type { Job } from "../../domain/jobs/job.ts";
import type { Snapshot } from "../../domain/model/model-options.ts";

const CAUSES: Record<Closing["reason"], string> = {
  handover: "the last one was full",
  too_long: "the last one grew too long",
  rejected: "the API rejected a step in the last one",
  compaction_failed: "the last one could not be summarized",
  compaction_off: "this job's settings were changed",
};

export const REMINDER =
  "Your context is nearly full, and will soon be replaced by a summary. Save what you will still need to your memory " +
  "now. Then go on with the task.";

export function handoverRequest({ memory }: Job, { hasNoteTool }: Snapshot): string {
  const form = hasNoteTool
    ? `in a call to ${NOTE_TOOL.name} with no other call beside it`
    : "as a reply with no tool call";
  const saving =
    memory === null ? "Write" : "First bring your memory up to date with all that you will need. Then write";
  return (
    `Your context window is nearly full, so pause the task for a handover. ${saving} a handover note to yourself, ` +
    `${form}: what is done, what you have found, and exactly what comes next. You will go on in ` +
    "a new window that has only the task and that note. The note is not shown as your answer, so if the task is " +
    "finished, say so and put the answer in the note."
  );
}

export function afterNote(job: Job, next: Pick<WindowState, "withheld">): string {
  return `You are part of the way through this task, in a new context window. ${whereToLook(job, next)} Go on from your note:`;
}

export function withoutNote(job: Job, reason: Closing["reason"], next: WindowState): string {
  const { start, noteAt, leftOut, carried } = next;
  const listed = leftOut.map(({ step, words }) => `\n- Step ${step}: ${words}`).join("");
  const paragraphs = [
    `You are part of the way through this task, in a new context window, because ${CAUSES[reason]}. ${whereToLook(job, next)}`,
    listed &&
      "These are the latest calls that are left out. What they did stays done, so do not make them again. Read their " +
        `results with recall, one at a time. The same step as a rejected one may be rejected again.${listed}`,
    noteAt !== null && noteAt !== start && `Your last note did not fit. Read it with recall, as message_${noteAt}.`,
    `${carried.length > 0 ? "Your most recent steps come after this message. " : ""}Go on with the task.`,
    noteAt === start && "This is your last note. It may be unfinished, and you may have done more since:",
  ];
  return paragraphs.filter(Boolean).join("\n\n");
}

function whereToLook({ memory, steps }: Job, { withheld }: Pick<WindowState, "withheld">): string {
  const saved = memory === null ? "" : "What you saved is in your memory, under /memories. ";
  const latest = withheld.at(-1)?.[1];
  const missing = latest
    ? ` It also has the caller's messages that are left out here. The latest is message_${latest}.`
    : "";
  return `${saved}The recall tool searches and reads all ${steps} steps so far.${missing}`;
}
