import { isDeepStrictEqual } from "node:util";
import type { Block } from "../../domain/history/content.ts";
import { stringifyExactJson } from "../../util/exact-json.ts";
import { isObject, parseJson } from "../../util/json.ts";
import type { Fields } from "./events.ts";

/** A part of the reply is known to be missing, so none of it can be trusted. */
export class DamagedStreamError extends Error {}

/** A block as it was streamed. Its deltas are joined only at the end, when duplicates can be recognized. */
interface Draft {
  index: unknown;
  start: Block;
  deltas: Fields[];
  isOpen: boolean;
}

/** A delta is recognized by its field, which also tells the type of block that it adds to. */
const TYPE_OF_FIELD = {
  partial_json: "call",
  text: "text",
  citation: "text",
  thinking: "thinking",
  signature: "thinking",
  content: "compaction",
  encrypted_content: "compaction",
} as const;
type DeltaField = keyof typeof TYPE_OF_FIELD;
const DELTA_FIELDS = Object.keys(TYPE_OF_FIELD) as DeltaField[];
const FIELD_OF_DELTA = new Map<unknown, DeltaField>([
  ["input_json_delta", "partial_json"],
  ["text_delta", "text"],
  ["citations_delta", "citation"],
  ["thinking_delta", "thinking"],
  ["signature_delta", "signature"],
  ["compaction_delta", "content"],
]);

/** A model may write the same delta twice, but not this many different deltas twice each and nothing else. */
const PAIRS_BEYOND_CHANCE = 3;

/** The content of one reply. */
export class Blocks {
  #drafts: Draft[] = [];
  #mayBeginAgain = false;
  #sawDoubledStart = false;

  get isEmpty(): boolean {
    return this.#drafts.length === 0;
  }

  /** Records a second `message_start`. The events that follow show whether the whole stream repeats. */
  noteRepeatedStart(): void {
    if (this.isEmpty) this.#sawDoubledStart = true;
    else this.#mayBeginAgain = true;
  }

  start(index: unknown, fields: Fields): void {
    if (typeof fields.type !== "string") throw new DamagedStreamError("The stream has a block without a type.");
    const [first, latest] = [this.#drafts[0], this.#drafts.at(-1)];
    if (this.#mayBeginAgain && first && first.index === index && first.start.type === fields.type) this.#drafts = [];
    else if (latest?.isOpen && latest.index === index && !latest.deltas[0] && isDeepStrictEqual(latest.start, fields)) {
      this.#sawDoubledStart = true;
      return;
    }
    this.#mayBeginAgain = false;
    this.#drafts.push({ index, start: fields as Block, deltas: [], isOpen: true });
  }

  add(index: unknown, delta: Fields): void {
    const latest = this.#latestAt(index);
    const field = fieldOf(delta, latest);
    const type = field && TYPE_OF_FIELD[field];
    const isForCall = latest !== undefined && isCall(latest.start);
    const hasLostPiece = field
      ? type !== "compaction" && field !== "citation" && typeof delta[field] !== "string"
      : /^(text|input_json)_delta$/.test(String(delta.type));
    if (hasLostPiece || (isForCall && latest.isOpen && type !== "call")) {
      throw new DamagedStreamError("A piece of the stream has lost its content.");
    }
    if (!type) return;
    if (type === "call" && !isForCall)
      throw new DamagedStreamError("The stream has the input of a call that never began.");
    if (type === "call" || latest?.start.type === type) latest?.deltas.push(delta);
    else this.#drafts.push({ index, start: { type }, deltas: [delta], isOpen: true });
  }

  stop(index: unknown): void {
    const latest = this.#latestAt(index);
    if (latest) latest.isOpen = false;
  }

  /** A call whose input is not a whole JSON object gets an empty input, and keeps the raw text in `partial_json`. */
  finish(): Block[] {
    const drafts = withoutReplays(this.#isDoubled() ? this.#drafts.map(halved) : this.#drafts);
    // Where a gateway closes no block at all, only the last one can have been cut.
    const closesBlocks = drafts.some(({ isOpen }) => !isOpen);
    const mayBeCut = (draft: Draft): boolean => draft.isOpen && (closesBlocks || draft === drafts.at(-1));
    return drafts.map((draft) => (isCall(draft.start) ? callOf(draft, mayBeCut(draft)) : blockOf(draft)));
  }

  #latestAt(index: unknown): Draft | undefined {
    return this.#drafts.findLast((draft) => index === undefined || draft.index === index);
  }

  #isDoubled(): boolean {
    const isPaired = ({ deltas }: Draft): boolean =>
      deltas.length % 2 === 0 && deltas.every((delta, at) => at % 2 === 0 || isDeepStrictEqual(delta, deltas[at - 1]));
    if (!this.#drafts.every(isPaired)) return false;
    const deltas = this.#drafts.flatMap((draft) => draft.deltas);
    const kinds = new Set(deltas.map((delta) => JSON.stringify(delta))).size;
    return this.#sawDoubledStart || kinds >= PAIRS_BEYOND_CHANCE || deltas.some(({ partial_json }) => partial_json);
  }
}

/** A gateway may write every field of every kind of delta, so an empty one counts only where no other has content. */
function fieldOf(delta: Fields, latest: Draft | undefined): DeltaField | undefined {
  const named = FIELD_OF_DELTA.get(delta.type);
  // An unknown kind of block must not pass for the answer, or for a summary that replaces the window.
  if (!named && latest?.isOpen && !/^(text|thinking|compaction)$|tool_use$/.test(latest.start.type)) return undefined;
  const isSummary = named === "content" || latest?.start.type === "compaction";
  const given = DELTA_FIELDS.filter(
    (name) => delta[name] !== undefined && delta[name] !== null && (isSummary || TYPE_OF_FIELD[name] !== "compaction"),
  );
  return given.find((name) => delta[name] !== "") ?? given.find((name) => name === named) ?? given[0];
}

function isCall({ type }: Block): boolean {
  return type.endsWith("tool_use");
}

function halved(draft: Draft): Draft {
  return { ...draft, deltas: draft.deltas.filter((_, at) => at % 2 === 0) };
}

/** When a block is sent again under the same index, the longer copy counts. */
function withoutReplays(drafts: Draft[]): Draft[] {
  const kept: Draft[] = [];
  for (const draft of drafts) {
    const before = kept.at(-1);
    const isSame = before && before.index === draft.index && isDeepStrictEqual(before.start, draft.start);
    if (isSame && streamed(draft).startsWith(streamed(before))) kept[kept.length - 1] = draft;
    else if (!isSame || !streamed(before).startsWith(streamed(draft))) kept.push(draft);
  }
  return kept;
}

function streamed(draft: Draft): string {
  return ["partial_json", "text", "thinking", "signature"].map((field) => joined(draft, field)).join("");
}

function joined({ deltas }: Draft, field: string): string {
  return deltas.map((delta) => (typeof delta[field] === "string" ? delta[field] : "")).join("");
}

function blockOf(draft: Draft): Block {
  const { start, deltas } = draft;
  const grown = (field: string): string =>
    (typeof start[field] === "string" ? start[field] : "") + joined(draft, field);
  if (start.type === "thinking") {
    const signature = deltas.findLast((delta) => delta.signature)?.signature ?? start.signature ?? "";
    return { ...start, thinking: grown("thinking"), signature };
  }
  if (start.type !== "text") return Object.assign({}, start, ...deltas, { type: start.type });
  const added = deltas.flatMap(({ citation }) => citation ?? []);
  const citations = [...(Array.isArray(start.citations) ? start.citations : []), ...added];
  return { ...start, text: grown("text"), ...(added.length > 0 && { citations }) };
}

function callOf(draft: Draft, mayBeCut: boolean): Block {
  const { start } = draft;
  const json = joined(draft, "partial_json");
  const input = json.trim() ? parseJson(json) : (start.input ?? {});
  if (!isObject(input)) return { ...start, input: {}, partial_json: json || stringifyExactJson(input) };
  const mayHaveMore = mayBeCut && !json.trim() && Object.keys(input).length === 0;
  return { ...start, input, ...(mayHaveMore && { partial_json: "" }) };
}
