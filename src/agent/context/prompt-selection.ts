// Each new window repeats what the caller has said. Only the task is always repeated: later messages can be any number
// and any size, and one that the API rejects would stop the job for good.

import type { Message } from "../../domain/history/content.ts";
import { fitsIn, perMeasure, type Size, sizeOf, sumOf } from "../../domain/history/size.ts";
import type { Closing, Range } from "../../domain/history/window.ts";
import type { Window } from "./window.ts";

/** The caller's later messages get this share of the capacity that the task leaves. */
const SHARE_FOR_FOLLOW_UPS = 1 / 3;

export interface PromptChoice {
  /** The new window has these prompts. */
  prompts: Message[];
  withheld: Range[];
  /** A message from the caller is the likely cause of a rejection, so no step has to be dropped. */
  blamesCaller: boolean;
}

export function isFollowUp({ kind, seq }: Message): boolean {
  return kind === "prompt" && seq > 1;
}

/** `prompts` has the task and the messages that are still sent. The latest have the first claim on the budget. */
export function choosePrompts(window: Window, closing: Closing, capacity: Size, prompts: Message[]): PromptChoice {
  const blamed = closing.reason === "rejected" ? suspects(window, closing.named) : [];
  const task = sumOf([window.overhead, sizeOf(prompts[0]?.content ?? [])]);
  const budget = perMeasure((measure) => (capacity[measure] - task[measure]) * SHARE_FOR_FOLLOW_UPS);
  const dropped = new Set<number>();
  let used = sumOf([]);
  for (const { seq, content } of prompts.filter(isFollowUp).reverse()) {
    const withIt = sumOf([used, sizeOf(content)]);
    if (blamed.includes(seq) || !fitsIn(budget, withIt)) dropped.add(seq);
    else used = withIt;
  }
  const kept = prompts.filter(({ seq }) => !dropped.has(seq));
  const ranges = [...window.job.window.withheld, ...[...dropped].map((seq): Range => [seq, seq])];
  return { prompts: kept, withheld: merged(ranges, kept), blamesCaller: blamed.length > 0 };
}

/** Returns the message that the API names, and those with more than text that it has never accepted. */
function suspects({ stored }: Window, named: number | undefined): number[] {
  const latestResponse = stored.findLastIndex(({ kind }) => kind === "response");
  const isSuspect = ({ seq, content }: Message, index: number): boolean =>
    seq === named || (index > latestResponse && content.some(({ type }) => type !== "text"));
  return stored.filter((message, index) => isFollowUp(message) && isSuspect(message, index)).map(({ seq }) => seq);
}

/** Joins the ranges that have no kept prompt between them, so that their number does not grow with the job. */
function merged(ranges: Range[], kept: Message[]): Range[] {
  const joined: Range[] = [];
  for (const [first, last] of ranges.sort(([a], [b]) => a - b)) {
    const latest = joined.at(-1);
    if (latest && !kept.some(({ seq }) => latest[1] < seq && seq < first)) latest[1] = Math.max(latest[1], last);
    else joined.push([first, last]);
  }
  return joined;
}
