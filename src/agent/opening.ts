import { isSummary, isToolUse, type Message, type ToolUse, textBlock, textOf } from "../domain/content.ts";
import type { ModelLimits } from "../domain/models.ts";
import { fitsIn, inBoth, type Size, sizeOf, sumOf } from "../domain/size.ts";
import { type Closing, type Opening, toRanges } from "../domain/window.ts";
import { capacityOf, handoverSize, lowerCeiling } from "./capacity.ts";
import { carryInto, type Turn, turnsOf } from "./carry.ts";
import { afterNote, withoutNote } from "./handover-words.ts";
import type { Run } from "./run.ts";
import type { Window } from "./window.ts";

/** One commit ends the old window and starts the new one, so a crash leaves the job in either. */
export async function openWindow(run: Run, window: Window, closing: Closing): Promise<void> {
  const { journal, modelLimits, crashPoint } = run;
  const opening = planOpening(window, closing, modelLimits, await journal.prompts());
  crashPoint("window:before-open", journal.job.id);
  await journal.openWindow(opening);
  crashPoint("window:after-open", journal.job.id);
}

/** It has the caller's words and nothing that a new window could shed. */
export function isBare(window: Window): boolean {
  return turnsOf(window.stored).length === 0 && !earlierNote(window);
}

function planOpening(window: Window, closing: Closing, limits: ModelLimits, prompts: Message[]): Opening {
  const { job } = window;
  const { reason } = closing;
  const ceiling = lowerCeiling(job.window.ceiling, reason === "too_long" ? closing.refused : {});
  const note = reason === "handover" && closing.answered ? writtenNote(window) : "";
  if (note) {
    const content = [afterNote(job), note].map(textBlock);
    return { reason, ceiling, falseStarts: 0, carried: [], carriedCharacters: null, content };
  }

  const room = roomForSteps(window, closing, handoverSize(capacityOf(limits, { ceiling })), prompts);
  const turns = turnsOf(window.stored);
  const dropped = turns.filter((turn) => mustDrop(turn, turn === turns.at(-1), closing));
  const kept = turns.filter((turn) => !dropped.includes(turn));
  const earlier = earlierNote(window);
  const notes = earlier && fitsIn(room, sizeOf(earlier)) ? [earlier] : [];
  const carried = carryInto(
    inBoth((measure) => room[measure] - sumOf(notes.map(sizeOf))[measure]),
    kept,
  );
  const callsOf = (some: Turn[]): ToolUse[] => some.flat().flatMap(({ content }) => content.filter(isToolUse));
  const words = withoutNote(job, {
    reason,
    hasNote: notes.length > 0,
    hasSteps: carried.turns.length > 0,
    leftOut: callsOf(kept.slice(0, kept.length - carried.turns.length)),
    rejected: reason === "rejected" ? callsOf(dropped) : [],
  });
  return {
    reason,
    ceiling,
    falseStarts: job.window.falseStarts + Number(reason === "too_long" && carried.turns.length === 0),
    message: reason === "too_long" ? closing.message : undefined,
    carried: toRanges(carried.turns.flat().map(({ seq }) => seq)),
    carriedCharacters: carried.characters,
    content: [words, ...notes].map(textBlock),
  };
}

function mustDrop(turn: Turn, isLatest: boolean, closing: Closing): boolean {
  if (closing.reason === "rejected") return isLatest || turn.some(({ seq }) => seq === closing.named);
  // An answer without words, to the request for a note. The API takes no window that ends with the model's turn.
  return closing.reason === "handover" && isLatest && turn.at(-1)?.kind === "response";
}

/** Half of what is free, so that the next handover is some way off. */
function roomForSteps(window: Window, { reason }: Closing, handoverAt: Size, prompts: Message[]): Size {
  const head = sumOf([window.overhead, ...prompts.map(({ content }) => sizeOf(content))]);
  const free = inBoth((measure) => (handoverAt[measure] - head[measure]) / 2);
  const hasFailedAtOnce = !window.job.window.measured && reason !== "compaction_off";
  if (!hasFailedAtOnce && reason !== "compaction_failed") return free;
  // Halving what it had ends at the task alone, however wrong the estimates are.
  const had = sumOf(window.sent().flatMap(({ kind, size }) => (kind === "prompt" || kind === "opening" ? [] : size)));
  return inBoth((measure) => Math.min(free[measure], had[measure] / 2));
}

/** All that the model has said since it was asked, as it may put its note beside its last call. */
function writtenNote({ job, stored }: Window): string {
  const askedAt = job.window.handover?.seq ?? job.lastMessage;
  const answers = stored.filter(({ seq, kind }) => kind === "response" && seq > askedAt);
  return answers
    .map(({ content }) => textOf(content))
    .filter(Boolean)
    .join("\n\n");
}

/** The note or the summary that the window began with. */
function earlierNote({ job, stored }: Window): string {
  const first = stored.find(({ seq }) => seq === job.window.start);
  const note = first?.kind === "opening" ? first.content[1]?.text : first?.content.findLast(isSummary)?.content;
  return typeof note === "string" && note.trim() ? note : "";
}
