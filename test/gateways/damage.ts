// Ways in which a gateway can spoil a stream or an error, as plain data, so that a failing case can be printed.

import fc from "fast-check";
import { fails } from "../../src/simulator/index.ts";

const EVENTS = ["message_start", "content_block_start", "content_block_delta", "content_block_stop", "message_delta"];
const BLOCKS = ["text", "thinking", "tool_use", "server_tool_use", "tool_result", "compaction", "redacted_thinking"];
const STOPS = ["end_turn", "tool_use", "max_tokens", "pause_turn", "stop_sequence", "compaction", "stop", "odd", null];
const JUNK = [null, "", 0, -1, 1.5, 1e30, true, [], {}, [null], "\0", "\ud800", "a b:c", "__proto__", "x".repeat(300)];

const place = fc.nat(999);
const junk = fc.constantFrom(...JUNK);
const kind = (name, fields = {}) => fc.record({ kind: fc.constant(name), at: place, ...fields });

const change = fc.oneof(
  kind("drop"),
  kind("double"),
  kind("swap"),
  kind("truncate"),
  kind("garble"),
  kind("dropAll"),
  kind("dropBlock"),
  kind("doubleBlock"),
  kind("closeEarly", { value: fc.constantFrom(...STOPS) }),
  kind("relabel", { value: fc.constantFrom(...EVENTS, "message_stop", "ping", "error") }),
  kind("retype", { value: fc.constantFrom(...BLOCKS, "novel") }),
  kind("stop", { value: fc.constantFrom(...STOPS) }),
  kind("addField", { value: junk, field: fc.constantFrom("citations", "caller", "id", "tool_use_id", "vendor") }),
  { weight: 6, arbitrary: kind("setField", { field: place, value: fc.option(junk, { nil: undefined }) }) },
);

export const streamDamage = fc.record({
  changes: fc.array(change, { minLength: 1, maxLength: 3 }),
  ending: fc.constantFrom(undefined, undefined, "cut"),
});

const words = fc.constantFrom(
  "Overloaded",
  "prompt is too long: 250000 tokens > 200000 maximum",
  "Input exceeds the max input token limit",
  "Could not process image",
  "messages.1.content.0: Invalid `signature` in `thinking` block",
  "messages.1.content.2.tool_use.id: String should match pattern",
  "messages.99.content.99.citations.0: Could not find search result for citation index",
  "Your credit balance is too low",
  "container not found",
  ...JUNK,
);
const code = fc.constantFrom(
  "invalid_request_error",
  "api_error",
  "cmek_key_disabled",
  "media_processing_failed",
  ...JUNK,
);

export const errorDamage = fc.record({
  status: fc.constantFrom(200, 400, 400, 401, 404, 413, 422, 500, 502, 529),
  shape: fc.nat(7),
  words,
  code,
});

function bodyOf({ shape, words: message, code: type }) {
  const own = { type: "error", error: { type, message, details: { error_code: type, paths: [message] } } };
  return [
    own,
    { error: { message, code: type } },
    { error: message },
    [own],
    { detail: [{ msg: message, loc: type }] },
    { error: { message: JSON.stringify(own) } },
    `<html><body>${message}</body>`,
    JSON.stringify(own).slice(0, 40),
  ][shape];
}

export function damaged(reply, damage) {
  if (!damage) return reply;
  if (damage.status) return fails({ kind: "gateway", status: damage.status, body: bodyOf(damage) });
  return { ...reply, ending: damage.ending, reshape: (frames) => damage.changes.reduce(apply, frames) };
}

function apply(frames, { kind, at, field, value }) {
  if (frames.length === 0) return frames;
  const index = at % frames.length;
  const frame = frames[index];
  const starts = frames.filter((other) => other?.content_block?.type);
  const start = starts[at % starts.length];
  const block = frames.filter((other) => start && other.index === start.index);
  const stopping = (list) =>
    list.map((other) =>
      other.type === "message_delta" ? { ...other, delta: { ...other.delta, stop_reason: value } } : other,
    );
  const inStart = (fields) =>
    frames.map((other) =>
      other === start ? { ...start, content_block: { ...start.content_block, ...fields } } : other,
    );
  if (typeof frame === "string") return frames;
  switch (kind) {
    case "drop":
      return frames.toSpliced(index, 1);
    case "double":
      return frames.toSpliced(index, 0, frame);
    case "swap":
      return frames.toSpliced(index, 2, ...frames.slice(index, index + 2).reverse());
    case "truncate":
      return frames.slice(0, index);
    case "garble":
      return frames.with(index, `event: ${frame.type}\ndata: ${JSON.stringify(frame).slice(0, -3)}\n\n`);
    case "dropAll":
      return frame.type === "content_block_delta" ? frames : frames.filter((other) => other.type !== frame.type);
    case "dropBlock":
      return frames.filter((other) => !block.includes(other));
    case "doubleBlock":
      return frames.toSpliced(frames.indexOf(block.at(-1)) + 1, 0, ...block);
    case "closeEarly":
      return stopping([...frames.slice(0, index), ...frames.slice(index).slice(-2)]);
    case "relabel":
      return frames.with(index, { ...frame, type: value });
    case "retype":
      return inStart({ type: value });
    case "stop":
      return stopping(frames);
    case "addField":
      return inStart({ [field]: value });
    default: {
      // Most events are deltas, and the others have the fields that matter.
      const others = frames.filter((other) => typeof other !== "string" && other.type !== "content_block_delta");
      const target = (at % 4 > 0 && others[at % others.length]) || frame;
      const copy = structuredClone(target);
      const fields = fieldsOf(copy);
      const [holder, key] = fields[field % fields.length] ?? [{}, ""];
      holder[key] = structuredClone(value);
      return frames.with(frames.indexOf(target), copy);
    }
  }
}

function fieldsOf(value) {
  if (typeof value !== "object" || value === null) return [];
  return Object.keys(value).flatMap((key) => [[value, key], ...fieldsOf(value[key])]);
}
