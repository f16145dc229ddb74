// A model can make the same failing call at every step, at full price, until a limit stops it.

import { type Block, describeInput, isToolUse, type Message, type ToolUse, textOf } from "../domain/history/content.ts";
import type { Outcome } from "../domain/jobs/job.ts";
import { stringifyExactJson } from "../util/exact-json.ts";
import { isObject } from "../util/json.ts";
import { abbreviate, oneLine } from "../util/text.ts";
import type { Window } from "./context/window.ts";

const REPEATS_BEFORE_WARNING = 2;
const REPEATS_AFTER_WARNING = 3;
/** A cycle of more failing steps than this is not recognized. */
const MAX_CYCLE_STEPS = 24;

const WARNING =
  "You are repeating yourself: you have made the same call before, and it failed in the same way. It will fail " +
  "again. Read the error and do something different, or give your answer and say what stands in the way.";

interface FailedStep {
  calls: { use: ToolUse; error: string; key: string }[];
  /** The model had just been warned that it repeats itself. */
  followsWarning: boolean;
}

/** Returns a warning if the latest steps have only repeated errors, with an `outcome` if a warning has not helped. */
export function dueRepetition(window: Window): { text: string; outcome?: Outcome } | undefined {
  const { snapshot, job, stored } = window;
  // Calls that were cut off have a count of their own.
  if (!snapshot.watchesRepeats || job.cutOffs > 0 || job.window.handover) return undefined;
  if (stored.at(-1)?.kind !== "results" || window.hasOpenServerCall()) return undefined;
  const repeats = latestRepeats(failedSteps(stored));
  const warnedAt = repeats.findLastIndex(({ followsWarning }) => followsWarning);
  const call = repeats.at(-1)?.calls[0];
  if (warnedAt < 0) return repeats.length >= REPEATS_BEFORE_WARNING ? { text: WARNING } : undefined;
  if (!call || repeats.length - warnedAt < REPEATS_AFTER_WARNING) return undefined;
  const message =
    `The model keeps repeating a call that fails, although it was told so: ${call.use.name} ` +
    `${describeInput(call.use.input)}. The error: ${oneLine(abbreviate(call.error, 500))} ` +
    "Mend the cause or send the job a message, and then resume it.";
  return { text: WARNING, outcome: { status: "paused", pause: { reason: "stuck", message } } };
}

/** Returns whether the model has yet to answer a warning. */
export function wasJustWarned(messages: readonly Message[]): boolean {
  return messages.slice(messages.findLastIndex(({ kind }) => kind === "response") + 1).some(isWarning);
}

function isWarning({ kind, content }: Message): boolean {
  return kind === "nudge" && content[0]?.text === WARNING;
}

/** Returns the latest steps in which every call failed, oldest first. A message from the caller resets them. */
function failedSteps(messages: readonly Message[]): FailedStep[] {
  const steps: FailedStep[] = [];
  for (let at = messages.length - 1; at > 0 && steps.length < MAX_CYCLE_STEPS; at--) {
    const message = messages[at] as Message;
    if (message.kind === "prompt") break;
    if (isWarning(message) && steps[0]) steps[0].followsWarning = true;
    if (message.kind !== "results") continue;
    if (!message.content.every(({ is_error }) => is_error)) break;
    const uses = messages[at - 1]?.content.filter(isToolUse) ?? [];
    const calls = uses.map((use, position) => {
      const error = errorIn(message.content[position]);
      return { use, error, key: stringifyExactJson([use.name, inKeyOrder(use.input), error.replaceAll(use.id, "")]) };
    });
    steps.unshift({ calls, followsWarning: false });
  }
  return steps;
}

function errorIn(result: Block | undefined): string {
  return Array.isArray(result?.content) ? textOf(result.content) : String(result?.content);
}

function inKeyOrder(input: unknown): unknown {
  return isObject(input) ? Object.entries(input).sort(([a], [b]) => (a < b ? -1 : 1)) : input;
}

/** Returns the trailing steps whose calls and errors were all seen before. */
function latestRepeats(steps: FailedStep[]): FailedStep[] {
  const seen = new Set<string>();
  let repeats: FailedStep[] = [];
  for (const step of steps) {
    repeats = step.calls.every(({ key }) => seen.has(key)) ? [...repeats, step] : [];
    for (const { key } of step.calls) seen.add(key);
  }
  return repeats;
}
