// `recall` sees the history as entries, which it reads by id, and as passages, which its search finds.

import { ExactNumber } from "../../util/exact-json.ts";
import { truncate } from "../../util/text.ts";
import { type Block, describeInput, isResult, isThinking, type Message } from "./content.ts";

export const RECALL_TOOL = "recall";

/** One tool result, or all the rest of a message. */
export interface RecallEntry {
  /** The id is that of the call, or `message_` and the message's number. */
  id: string;
  seq: number;
  step: number;
  /** The label tells the model in a few words what the entry is. */
  label: string;
  text: string;
  images: Block[];
  /** An entry that only repeats other entries is not searched. */
  searched: boolean;
}

export interface Span {
  start: number;
  end: number;
}

const PASSAGE_CHARACTERS = 4000;
/** Passages overlap, so that neighbouring words are together in at least one of them. */
const OVERLAP = 300;
const NOT_FOR_READING = /^(type|id|tool_use_id|is_error|signature|encrypted_\w+|cache_control|media_type|citations)$/;

const LABELS: Record<Message["kind"], string> = {
  prompt: "a message from the caller",
  response: "your own words and calls",
  results: "tool results",
  nudge: "a message from the service",
  reminder: "a message from the service",
  handover: "a message from the service",
  opening: "a message from the service",
};

export function seqOfEntry(id: string): number | undefined {
  const seq = /^message_(\d{1,9})$/.exec(id)?.[1];
  return seq === undefined ? undefined : Number(seq);
}

/** `before` is the previous message, which has the calls that this one answers. */
export function entriesOf({ seq, step, kind, content }: Message, before: Message | undefined): RecallEntry[] {
  const calls = new Map([...(before?.content ?? []), ...content].map((block) => [block.id, block]));
  const results = content.filter(isResult).map((result): RecallEntry => {
    const call = calls.get(result.tool_use_id);
    const source = call ? `${call.name} ${describeInput(call.input)}` : "a tool";
    return {
      id: String(result.tool_use_id),
      seq,
      step,
      label: `${result.is_error ? "an error from" : "the result of"} ${source}`,
      text: readable(result.content),
      images: imagesOf(result.content),
      searched: call?.name !== RECALL_TOOL,
    };
  });
  const rest = content.filter((block) => !isResult(block) && !isThinking(block) && block.name !== RECALL_TOOL);
  if (rest.length === 0) return results;
  const text = rest.map((block) => ("input" in block ? `${block.name}\n${fields(block.input)}` : readable(block)));
  const searched = kind === "prompt" || kind === "response";
  const own = { id: `message_${seq}`, seq, step, label: LABELS[kind], images: imagesOf(rest), searched };
  return [{ ...own, text: text.join("\n") }, ...results];
}

/** Extracts the text from blocks of any type, and leaves out the fields that only the API can read. */
export function readable(value: unknown): string {
  if (typeof value !== "object" || value === null) return String(value ?? "");
  if ((value as Block).type === "base64") return "";
  const texts = Object.entries(value).map(([key, field]) => (NOT_FOR_READING.test(key) ? "" : readable(field)));
  return texts.filter(Boolean).join("\n");
}

/** Avoids JSON, whose `\n` would become the first letter of the next word. */
function fields(value: unknown): string {
  if (typeof value !== "object" || value === null || value instanceof ExactNumber) return String(value);
  return Object.entries(value)
    .map(([key, field]) => `${key}: ${fields(field)}`)
    .join("\n");
}

function imagesOf(content: unknown): Block[] {
  const images = Array.isArray(content) ? content.filter((block: Block) => block.type === "image") : [];
  return images.map(({ type, source }) => ({ type, source }));
}

export function passagesOf(text: string): Span[] {
  const spans: Span[] = [];
  for (let start = 0, end = 0; end < text.length; start = end - OVERLAP) {
    end = start + truncate(text.slice(start, start + PASSAGE_CHARACTERS + 1), PASSAGE_CHARACTERS).length;
    spans.push({ start, end });
  }
  return spans;
}
