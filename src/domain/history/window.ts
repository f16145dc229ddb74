import type { Block } from "./content.ts";
import type { Size } from "./size.ts";

/** Message numbers, ends included. */
export type Range = [first: number, last: number];

/** Why a window takes no further request. */
export type Closing =
  /** The model was asked for a note. Without `noted` it wrote none, was cut off in it, or ran out of steps. */
  | { reason: "handover"; noted: boolean }
  /** `refused` is what the API is now known not to take. */
  | { reason: "too_long"; refused: Partial<Size>; message: string }
  /** `named` is the message that the API's error points at. */
  | { reason: "rejected"; named?: number }
  | { reason: "compaction_failed" }
  /** It has a compaction block, and the job was resumed with a model or policy that has no compaction. */
  | { reason: "compaction_off" };

export type WindowReason = Closing["reason"] | "compaction";

export const WINDOW_CAUSES: Record<WindowReason, string> = {
  compaction: "from the API's summary",
  handover: "after a handover",
  too_long: "since the last one was too long",
  rejected: "without the step that the API rejected",
  compaction_failed: "since compaction failed",
  compaction_off: "since compaction is now off",
};

/** Why the model is asked for a note. */
export type HandoverCause = keyof Size | "compaction";

/** A call that the model made, and that neither its window nor its note has. */
export interface LeftOutCall {
  step: number;
  words: string;
}

export interface Refused {
  /** Fields of the model's blocks, such as `tool_use.vendor`. */
  fields: string[];
  /** Types of the model's blocks. */
  types: string[];
  citations: boolean;
  /** Digests of images and documents in results. */
  media: string[];
}

export const NOTHING_REFUSED: Refused = { fields: [], types: [], citations: false, media: [] };

/** A job's current window. It points at the history, and copies none of it. */
export interface WindowState {
  /** Its first message of its own: the task, an opening, or a response with a compaction summary. */
  start: number;
  /** Earlier steps, which follow the opening and go without their thinking. */
  carried: Range[];
  /** Their results are cut to this length, when not even the latest step would fit whole. */
  carriedCharacters: number | null;
  /** It was opened from the latest steps, and not from a new note or summary. */
  unasked: boolean;
  leftOut: LeftOutCall[];
  /** The message that has the latest note or summary. */
  noteAt: number | null;
  /** No response before this message is a part of the job's result. */
  answerFrom: number;
  /** In tokens after editing: its first request, and its latest, which ended with the message `through`. */
  measured: { first: number; latest: number; through: number } | null;
  /** The message that asked the model for its note, and the step that it followed. */
  handover: { seq: number; step: number } | null;
  closing: Closing | null;
  /** What refusals have shown that a request must stay below. It holds for every later window. */
  ceiling: Partial<Size>;
  /** The caller's later messages that are not sent, since they are too long or were rejected. This holds on too. */
  withheld: Range[];
  /** What the API has refused, and later requests go without. This holds on too. */
  refused?: Refused;
  /** Ids such as `call_0` that calls have had, which a gateway is likely to give again. This holds on too. */
  countedIds?: string[];
  /** Windows in a row that opened with no step, since none would fit. A request with a step in it ends the row. */
  falseStarts: number;
}

/** A new window that Longhaul opens itself. `content` is its opening, the job's next message. */
export interface Opening {
  reason: Closing["reason"];
  message?: string;
  content: Block[];
  window: WindowState;
}

/** A result that the API has cleared, as far as its count of them tells. */
export interface ClearedResult {
  messageSeq: number;
  toolUseId: string;
}

export interface ClearedMark extends ClearedResult {
  /** The first step that went without the result. */
  step: number;
}

/** What one model refused says nothing of another, so a change of model puts these in the window's state. */
export const ON_ANOTHER_MODEL: Pick<WindowState, "ceiling" | "refused"> = { ceiling: {}, refused: undefined };

export type Inherited = Pick<WindowState, "ceiling" | "withheld" | "refused" | "countedIds">;

export function windowFrom(
  start: number,
  { ceiling, withheld, refused, countedIds }: Inherited = { ceiling: {}, withheld: [] },
): WindowState {
  return {
    start,
    carried: [],
    carriedCharacters: null,
    unasked: false,
    leftOut: [],
    noteAt: null,
    answerFrom: start,
    measured: null,
    handover: null,
    closing: null,
    ceiling,
    withheld,
    ...(refused && { refused }),
    ...(countedIds && { countedIds }),
    falseStarts: 0,
  };
}

export function inRanges(ranges: Range[], seq: number): boolean {
  return ranges.some(([first, last]) => seq >= first && seq <= last);
}

export function toRanges(ascending: number[]): Range[] {
  const ranges: Range[] = [];
  for (const seq of ascending) {
    const latest = ranges.at(-1);
    if (latest?.[1] === seq - 1) latest[1] = seq;
    else ranges.push([seq, seq]);
  }
  return ranges;
}
