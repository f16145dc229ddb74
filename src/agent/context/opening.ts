import { describeInput, isSummary, isToolUse, type Message, textBlock, textOf } from "../../domain/history/content.ts";
import { fitsIn, perMeasure, type Size, sizeOf, sumOf } from "../../domain/history/size.ts";
import {
  type Closing,
  type Inherited,
  type LeftOutCall,
  type Opening,
  toRanges,
  windowFrom,
} from "../../domain/history/window.ts";
import type { Job } from "../../domain/jobs/job.ts";
import type { ModelLimits } from "../../domain/model/models.ts";
import { abbreviate } from "../../util/text.ts";
import { capacityOf, handoverSize, lowerCeiling } from "./capacity.ts";
import { afterNote, withoutNote } from "./handover-text.ts";
import { noteIn } from "./note-tool.ts";
import { choosePrompts, isFollowUp, type PromptChoice } from "./prompt-selection.ts";
import { retainTurns, type Turn, turnsOf, withPlaceholder } from "./retained-steps.ts";
import type { Window } from "./window.ts";

const EMPTY_WINDOWS_BEFORE_FAILING = 3;
const LISTED_CALLS = 10;
/** An opening has Longhaul's own text, and then any note as a block of its own. */
const NOTE_BLOCK = 1;

interface Plan extends PromptChoice, Inherited {
  capacity: Size;
}

/** Plans the window that follows this one. `prompts` has the task, and the caller's messages that are still sent. */
export function planOpening(window: Window, closing: Closing, limits: ModelLimits, prompts: Message[]): Opening {
  const earlier = window.job.window;
  const ceiling = lowerCeiling(earlier.ceiling, closing.reason === "too_long" ? closing.refused : {});
  const capacity = capacityOf(limits, { ceiling });
  const plan = { ...earlier, ceiling, capacity, ...choosePrompts(window, closing, capacity, prompts) };
  return closing.reason === "handover" && closing.noted ? fromNote(window, plan) : fromSteps(window, closing, plan);
}

/** Returns whether the window has nothing that a new window could leave out. */
export function hasOnlyTask(window: Window): boolean {
  return turnsOf(window.stored).length === 0 && !earlierNote(window) && !window.stored.some(isFollowUp);
}

/** After a request was too long, returns why a new window would not help, if it would not. */
export function whyNoWindowFits(window: Window): string | undefined {
  if (hasOnlyTask(window)) return "The task does not fit in a request, even with no step beside it.";
  if (window.job.window.falseStarts < EMPTY_WINDOWS_BEFORE_FAILING) return undefined;
  return `In ${EMPTY_WINDOWS_BEFORE_FAILING} new windows in a row, not even one step would fit beside the task.`;
}

function fromNote(window: Window, plan: Plan): Opening {
  const { job } = window;
  const start = job.lastMessage + 1;
  return {
    reason: "handover",
    content: [afterNote(job, plan), textSinceHandoverRequest(window)].map(textBlock),
    window: { ...windowFrom(start, plan), noteAt: start },
  };
}

/** With no note that is up to date, the model has to go by what it did last. */
function fromSteps(window: Window, closing: Closing, plan: Plan): Opening {
  const { job } = window;
  const { reason } = closing;
  const budget = budgetBesideTask(window, closing, plan);
  const written = [earlierNote(window), textSinceHandoverRequest(window)].filter(Boolean).join("\n\n");
  const notes = written && fitsIn(budget, sizeOf(written)) ? [written] : [];
  const taken = sumOf(notes.map(sizeOf));

  const turns = turnsOf(window.stored.map((message) => withPlaceholder(message, plan.withheld)));
  const dropped = plan.blamesCaller ? [] : turns.filter((turn) => mustDrop(turn, turn === turns.at(-1), closing));
  const retained = retainTurns(
    // Retained steps get half of what is left, so that the next handover is some way off.
    perMeasure((measure) => (budget[measure] - taken[measure]) / 2),
    turns.filter((turn) => !dropped.includes(turn)),
  );
  const missing = turns.filter((turn) => !retained.turns.includes(turn));
  const leftOut = listCalls(job, missing, reason === "rejected" ? dropped : []);
  const start = job.lastMessage + 1;
  const continues = !job.window.handover && retained.turns.length > 0 && retained.turns.at(-1) === turns.at(-1);
  const state = {
    ...windowFrom(start, plan),
    carried: toRanges(retained.turns.flat().map(({ seq }) => seq)),
    carriedCharacters: retained.characters,
    unasked: true,
    leftOut,
    noteAt: notes.length > 0 ? start : job.window.noteAt,
    answerFrom: continues ? job.window.answerFrom : start,
    falseStarts: job.window.falseStarts + Number(reason === "too_long" && retained.turns.length === 0),
  };
  const message = reason === "too_long" ? closing.message : undefined;
  return { reason, message, window: state, content: [withoutNote(job, reason, state), ...notes].map(textBlock) };
}

function mustDrop(turn: Turn, isLatest: boolean, closing: Closing): boolean {
  if (closing.reason === "rejected") return isLatest || turn.some(({ seq }) => seq === closing.named);
  // This drops the reply that came in place of a note. The API takes no window that ends with the model's turn.
  return closing.reason === "handover" && isLatest && turn.at(-1)?.kind === "response";
}

/** Returns how much the new window can take before a handover is due in it. */
function budgetBesideTask(window: Window, { reason }: Closing, { capacity, prompts }: Plan): Size {
  const task = sumOf([window.overhead, ...prompts.map(({ content }) => sizeOf(content))]);
  const handoverAt = handoverSize(capacity, task);
  const free = perMeasure((measure) => handoverAt[measure] - task[measure]);
  const { unasked, measured } = window.job.window;
  const wasTooMuch = (unasked && !measured) || reason === "compaction_failed";
  if (!wasTooMuch) return free;
  // Steps get half of this, so they shrink with each new window and then the note goes, however wrong the estimates.
  const steps = sumOf(window.sent().flatMap(({ kind, size }) => (kind === "prompt" || kind === "opening" ? [] : size)));
  return perMeasure((measure) => Math.min(free[measure], steps[measure]));
}

/** A rejected call is listed by name only, since any other part may be what the API refused. */
function listCalls({ window }: Job, turns: Turn[], rejected: Turn[]): LeftOutCall[] {
  const calls = turns.flatMap((turn) =>
    turn.flatMap(({ step, content }) =>
      content.filter(isToolUse).map(({ id, name, input }) => {
        const what = rejected.includes(turn) ? "(rejected)" : `${describeInput(input)} (${id})`;
        return { step, words: `${abbreviate(name, 128)} ${what}` };
      }),
    ),
  );
  return [...window.leftOut, ...calls].sort((a, b) => a.step - b.step).slice(-LISTED_CALLS);
}

/** The model may put a part of its note beside a call, so every response since the request counts. */
function textSinceHandoverRequest({ job, stored, codec, snapshot }: Window): string {
  const askedAt = job.window.handover?.seq ?? job.lastMessage;
  const answers = stored.filter(({ seq, kind }) => kind === "response" && seq > askedAt);
  return answers
    .flatMap(({ content }) => [codec.withoutCalls(textOf(content)), noteIn(content, snapshot)])
    .filter(Boolean)
    .join("\n\n");
}

/** Returns the note or the summary that the window began with. */
function earlierNote({ job, stored }: Window): string {
  const first = stored.find(({ seq }) => seq === job.window.start);
  const note =
    first?.kind === "opening" ? first.content[NOTE_BLOCK]?.text : first?.content.findLast(isSummary)?.content;
  return typeof note === "string" && note.trim() ? note : "";
}
