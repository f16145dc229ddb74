import { describeInput, isSummary, isToolUse, textBlock, textOf } from "../../domain/history/content.ts";
import { fitsIn, inBoth, type Size, sizeOf, sumOf } from "../../domain/history/size.ts";
import {
  type Closing,
  type Inherited,
  type LeftOutCall,
  type Opening,
  toRanges,
  windowFrom,
} from "../../domain/history/window.ts";
import type { Job } from "../../domain/jobs/job.ts";
import { abbreviate } from "../../util/text.ts";
import { failure } from "../outcomes.ts";
import type { Run } from "../run.ts";
import { capacityOf, handoverSize, lowerCeiling } from "./capacity.ts";
import { afterNote, withoutNote } from "./handover-text.ts";
import { noteIn } from "./note-tool.ts";
import { choosePrompts, isFollowUp, type PromptChoice, standInFor } from "./prompt-selection.ts";
import { carryInto, type Turn, turnsOf } from "./retained-steps.ts";
import type { Window } from "./window.ts";

const FALSE_STARTS_BEFORE_FAILING = 3;
const LISTED_CALLS = 10;
/** An opening has our words, and then any note as a block of its own. */
const NOTE_BLOCK = 1;

interface Plan extends PromptChoice, Inherited {
  capacity: Size;
}

/** One commit ends the old window and starts the new one, so a crash leaves the job in either. */
export async function openWindow(run: Run, window: Window, closing: Closing): Promise<void> {
  const { journal, modelLimits, crashPoint } = run;
  const problem = closing.reason === "too_long" && whyNoWindowWillDo(window);
  if (problem) {
    const remedy =
      "Give long text as files, which the agent reads in parts, or resume the job on a model with a larger window.";
    return journal.end(failure("task_too_large", `${problem} ${remedy} The cause: ${closing.message}`));
  }
  const earlier = journal.job.window;
  const ceiling = lowerCeiling(earlier.ceiling, closing.reason === "too_long" ? closing.refused : {});
  const capacity = capacityOf(modelLimits, { ceiling });
  const plan = { ...earlier, ceiling, capacity, ...choosePrompts(window, closing, capacity, await journal.prompts()) };
  const opening =
    closing.reason === "handover" && closing.noted ? fromNote(window, plan) : fromSteps(window, closing, plan);
  crashPoint("window:before-open", journal.job.id);
  await journal.openWindow(opening);
  crashPoint("window:after-open", journal.job.id);
}

/** It has the task and nothing that a new window could shed. */
export function isBare(window: Window): boolean {
  return turnsOf(window.stored).length === 0 && !earlierNote(window) && !window.stored.some(isFollowUp);
}

function whyNoWindowWillDo(window: Window): string | undefined {
  if (isBare(window)) return "The task does not fit in a request, even with no step beside it.";
  if (window.job.window.falseStarts < FALSE_STARTS_BEFORE_FAILING) return undefined;
  return `In ${FALSE_STARTS_BEFORE_FAILING} new windows in a row, not even one step would fit beside the task.`;
}

function fromNote(window: Window, plan: Plan): Opening {
  const { job } = window;
  const start = job.lastMessage + 1;
  return {
    reason: "handover",
    content: [afterNote(job, plan), wordsSinceAsked(window)].map(textBlock),
    window: { ...windowFrom(start, plan), noteAt: start },
  };
}

/** With no note that is up to date, the model has to go by what it did last. */
function fromSteps(window: Window, closing: Closing, plan: Plan): Opening {
  const { job } = window;
  const { reason } = closing;
  const room = roomBesideTask(window, closing, plan);
  const written = [earlierNote(window), wordsSinceAsked(window)].filter(Boolean).join("\n\n");
  const notes = written && fitsIn(room, sizeOf(written)) ? [written] : [];
  const taken = sumOf(notes.map(sizeOf));

  const turns = turnsOf(window.stored.map((message) => standInFor(message, plan.withheld)));
  const dropped = plan.blamesCaller ? [] : turns.filter((turn) => mustDrop(turn, turn === turns.at(-1), closing));
  const carried = carryInto(
    // Half, so that the next handover is some way off.
    inBoth((measure) => (room[measure] - taken[measure]) / 2),
    turns.filter((turn) => !dropped.includes(turn)),
  );
  const missing = turns.filter((turn) => !carried.turns.includes(turn));
  const leftOut = listCalls(job, missing, reason === "rejected" ? dropped : []);
  const start = job.lastMessage + 1;
  const continues = !job.window.handover && carried.turns.length > 0 && carried.turns.at(-1) === turns.at(-1);
  const state = {
    ...windowFrom(start, plan),
    carried: toRanges(carried.turns.flat().map(({ seq }) => seq)),
    carriedCharacters: carried.characters,
    unasked: true,
    leftOut,
    noteAt: notes.length > 0 ? start : job.window.noteAt,
    answerFrom: continues ? job.window.answerFrom : start,
    falseStarts: job.window.falseStarts + Number(reason === "too_long" && carried.turns.length === 0),
  };
  const message = reason === "too_long" ? closing.message : undefined;
  return { reason, message, window: state, content: [withoutNote(job, reason, state), ...notes].map(textBlock) };
}

function mustDrop(turn: Turn, isLatest: boolean, closing: Closing): boolean {
  if (closing.reason === "rejected") return isLatest || turn.some(({ seq }) => seq === closing.named);
  // What came in place of a note. The API takes no window that ends with the model's turn.
  return closing.reason === "handover" && isLatest && turn.at(-1)?.kind === "response";
}

/** What the new window can take before a handover is due in it. */
function roomBesideTask(window: Window, { reason }: Closing, { capacity, prompts }: Plan): Size {
  const task = sumOf([window.overhead, ...prompts.map(({ content }) => sizeOf(content))]);
  const handoverAt = handoverSize(capacity, task);
  const free = inBoth((measure) => handoverAt[measure] - task[measure]);
  const { unasked, measured } = window.job.window;
  const wasTooMuch = (unasked && !measured) || reason === "compaction_failed";
  if (!wasTooMuch) return free;
  // Steps get half of this. So they shrink each time, and then the note goes, however wrong the estimates are.
  const steps = sumOf(window.sent().flatMap(({ kind, size }) => (kind === "prompt" || kind === "opening" ? [] : size)));
  return inBoth((measure) => Math.min(free[measure], steps[measure]));
}

/** Of a rejected call only the name is repeated, since any other part may be what the API would not take. */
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

/** All that the model has said since it was asked for a note, as it may put a part beside a call. */
function wordsSinceAsked({ job, stored, codec, snapshot }: Window): string {
  const askedAt = job.window.handover?.seq ?? job.lastMessage;
  const answers = stored.filter(({ seq, kind }) => kind === "response" && seq > askedAt);
  return answers
    .flatMap(({ content }) => [codec.withoutCalls(textOf(content)), noteIn(content, snapshot)])
    .filter(Boolean)
    .join("\n\n");
}

/** The note or the summary that the window began with. */
function earlierNote({ job, stored }: Window): string {
  const first = stored.find(({ seq }) => seq === job.window.start);
  const note =
    first?.kind === "opening" ? first.content[NOTE_BLOCK]?.text : first?.content.findLast(isSummary)?.content;
  return typeof note === "string" && note.trim() ? note : "";
}
