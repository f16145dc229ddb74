import type { Block } from "./content.ts";
import type { Size } from "./size.ts";

/** A range of message numbers includes both of its ends. */
export type Range = [first: number, last: number];

/** Says why a window takes no further request. */
export type Closing =
  /** The model was asked for a note. `noted` is false if it wrote none, was cut off in it, or ran out of steps. */
  | { reason: "handover"; noted: boolean }
  /** `refused` is the size that the API is now known to reject. */
  | { reason: "too_long"; refused: Partial<Size>; message: string }
  /** `named` is the message that the API's error points at. */
  | { reason: "rejected"; named?: number }
  | { reason: "compaction_failed" }
  /** The window has a compaction block, and the job was resumed with a model or policy that has no compaction. */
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

/** Says why the model is asked for a note. */
export type HandoverCause = keyof Size | "compaction";

/** A call that the model made, and that appears in neither its window nor its note. */
export interface LeftOutCall {
  step: number;
  words: string;
}

export interface Refused {
  /** Names fields of the model's blocks, such as `tool_use.vendor`. */
  fields: string[];
  /** Names types of the model's blocks. */
  types: string[];
  citations: boolean;
  /** Holds digests of images and documents in results. */
  media: string[];
}

export const NOTHING_REFUSED: Refused = { fields: [], types: [], citations: false, media: [] };

/** A job's current window. It points at the history, and copies none of it. */
export interface WindowState {
  /** The window's own messages start here, with the task, an opening, or a response with a compaction summary. */
  start: number;
  /** These earlier steps are sent after the opening, without their thinking. */
  carried: Range[];
  /** Carried results are cut to this length when not even the latest step would fit whole. */
  carriedCharacters: number | null;
  /** The window was opened from the latest steps, without a new note or summary. */
  unasked: boolean;
  leftOut: LeftOutCall[];
  /** This message has the latest note or summary. */
  noteAt: number | null;
  /** No response before this message is a part of the job's result. */
  answerFrom: number;
  /** Gives the tokens, after editing, of the first request and of the latest, which ended with message `through`. */
  measured: { first: number; latest: number; through: number } | null;
  /** Names the message that asked the model for its note, and the step that it followed. */
  handover: { seq: number; step: number } | null;
  closing: Closing | null;
  /** Refusals have shown that a request must stay below this size. */
  ceiling: Partial<Size>;
  /** These later messages of the caller are not sent, since they are too long or were rejected. */
  withheld: Range[];
  /** The API has refused this content, so later requests leave it out. */
  refused?: Refused;
  /** Earlier calls had these ids, such as `call_0`, which a gateway is likely to give again. */
  countedIds?: string[];
  /** Counts consecutive windows that opened with no step, since none would fit. A request with a step resets it. */
  falseStarts: number;
}

/** A new window that Longhaul opens itself. `content` is its opening, the job's next message. */
export interface Opening {
  reason: Closing["reason"];
  message?: string;
  content: Block[];
  window: WindowState;
}

/** A result that the API has cleared. The API reports only a count, so the id is inferred. */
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

/** Every later window of the job keeps these fields. */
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
