// Each new window repeats what the caller has said. Only the task is always repeated: later messages can be any number
// and any size, and one that the API rejects would stop the job for good.

import { type Message, textBlock } from "../../domain/history/content.ts";
import { fitsIn, inBoth, type Size, sizeOf, sumOf } from "../../domain/history/size.ts";
import { type Closing, inRanges, type Range } from "../../domain/history/window.ts";
import type { Job } from "../../domain/jobs/job.ts";

/** Of the room beside the task. */
const SHARE_FOR_FOLLOW_UPS = 1 / 3;

export interface PromptChoice {
  /** Those that the new window has. */
  prompts: Message[];
  withheld: Range[];
  /** A message from the caller is taken for the cause of a rejection, so no step has to go. */
  blamesCaller: boolean;
}

interface OldWindow {
  job: Job;
  stored: readonly Message[];
  overhead: Size;
}

export function isFollowUp({ kind, seq }: Message): boolean {
  return kind === "prompt" && seq > 1;
}

/** `prompts` are the task and those that are not withheld yet. The latest get the room first. */
export function choosePrompts(window: OldWindow, closing: Closing, capacity: Size, prompts: Message[]): PromptChoice {
  const blamed = closing.reason === "rejected" ? suspects(window, closing.named) : [];
  const task = sumOf([window.overhead, sizeOf(prompts[0]?.content ?? [])]);
  const room = inBoth((measure) => (capacity[measure] - task[measure]) * SHARE_FOR_FOLLOW_UPS);
  const dropped = new Set<number>();
  let used = sumOf([]);
  for (const { seq, content } of prompts.filter(isFollowUp).reverse()) {
    const withIt = sumOf([used, sizeOf(content)]);
    if (blamed.includes(seq) || !fitsIn(room, withIt)) dropped.add(seq);
    else used = withIt;
  }
  const kept = prompts.filter(({ seq }) => !dropped.has(seq));
  const ranges = [...window.job.window.withheld, ...[...dropped].map((seq): Range => [seq, seq])];
  return { prompts: kept, withheld: merged(ranges, kept), blamesCaller: blamed.length > 0 };
}

/** The one that the API names, or else those that it has never accepted and that have more than text. */
function suspects({ stored }: OldWindow, named: number | undefined): number[] {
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

/** Among carried steps a withheld message keeps its place, since the API takes no window that ends with an answer. */
export function standInFor(message: Message, withheld: Range[]): Message {
  if (!isFollowUp(message) || !inRanges(withheld, message.seq)) return message;
  const words = `[A message from the caller cannot be shown here. Read its text with recall, as message_${message.seq}.]`;
  return { ...message, content: [textBlock(words)] };
}
