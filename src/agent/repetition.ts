// A model can make the same failing call at every step, at full price, until a limit stops it.

import { type Block, describeInput, isToolUse, type Message, type ToolUse, textOf } from "../domain/history/content.ts";
import type { Outcome } from "../domain/jobs/job.ts";
import { stringifyExactJson } from "../util/exact-json.ts";
import { isObject } from "../util/json.ts";
import { abbreviate, oneLine } from "../util/text.ts";
import type { Window } from "./context/window.ts";

const REPEATS_BEFORE_TELLING = 2;
const REPEATS_AFTER_TELLING = 3;
/** A round of more failing steps than this is not recognized. */
const STEPS_LOOKED_AT = 24;

const WORDS =
  "You are repeating yourself: you have made the same call before, and it failed in the same way. It will fail " +
  "again. Read the error and do something different, or give your answer and say what stands in the way.";

interface FailedStep {
  calls: { use: ToolUse; error: string; key: string }[];
  /** The model had just been told that it repeats itself. */
  followsTelling: boolean;
}

/** What to tell the model, if its latest steps have only repeated errors. With an `outcome`, telling did not help. */
export function dueRepetition(window: Window): { words: string; outcome?: Outcome } | undefined {
  const { snapshot, job, stored } = window;
  // Calls that were cut off have a count of their own.
  if (!snapshot.watchesRepeats || job.cutOffs > 0 || job.window.handover) return undefined;
  if (stored.at(-1)?.kind !== "results" || window.hasOpenServerCall()) return undefined;
  const repeats = latestRepeats(failedSteps(stored));
  const toldAt = repeats.findLastIndex(({ followsTelling }) => followsTelling);
  const call = repeats.at(-1)?.calls[0];
  if (toldAt < 0) return repeats.length >= REPEATS_BEFORE_TELLING ? { words: WORDS } : undefined;
  if (!call || repeats.length - toldAt < REPEATS_AFTER_TELLING) return undefined;
  const message =
    `The model keeps repeating a call that fails, although it was told so: ${call.use.name} ` +
    `${describeInput(call.use.input)}. The error: ${oneLine(abbreviate(call.error, 500))} ` +
    "Mend the cause or send the job a message, and then resume it.";
  return { words: WORDS, outcome: { status: "paused", pause: { reason: "stuck", message } } };
}

/** The model has not answered since it was told. */
export function wasJustTold(messages: readonly Message[]): boolean {
  return messages.slice(messages.findLastIndex(({ kind }) => kind === "response") + 1).some(isTelling);
}

function isTelling({ kind, content }: Message): boolean {
  return kind === "nudge" && content[0]?.text === WORDS;
}

/** The latest steps in which every call failed, oldest first. Words from the caller make a new start. */
function failedSteps(messages: readonly Message[]): FailedStep[] {
  const steps: FailedStep[] = [];
  for (let at = messages.length - 1; at > 0 && steps.length < STEPS_LOOKED_AT; at--) {
    const message = messages[at] as Message;
    if (message.kind === "prompt") break;
    if (isTelling(message) && steps[0]) steps[0].followsTelling = true;
    if (message.kind !== "results") continue;
    if (!message.content.every(({ is_error }) => is_error)) break;
    const uses = messages[at - 1]?.content.filter(isToolUse) ?? [];
    const calls = uses.map((use, position) => {
      const error = errorIn(message.content[position]);
      return { use, error, key: stringifyExactJson([use.name, inKeyOrder(use.input), error.replaceAll(use.id, "")]) };
    });
    steps.unshift({ calls, followsTelling: false });
  }
  return steps;
}

function errorIn(result: Block | undefined): string {
  return Array.isArray(result?.content) ? textOf(result.content) : String(result?.content);
}

function inKeyOrder(input: unknown): unknown {
  return isObject(input) ? Object.entries(input).sort(([a], [b]) => (a < b ? -1 : 1)) : input;
}

/** The steps at the end that had nothing but calls and errors that were seen before. */
function latestRepeats(steps: FailedStep[]): FailedStep[] {
  const seen = new Set<string>();
  let repeats: FailedStep[] = [];
  for (const step of steps) {
    repeats = step.calls.every(({ key }) => seen.has(key)) ? [...repeats, step] : [];
    for (const { key } of step.calls) seen.add(key);
  }
  return repeats;
}
