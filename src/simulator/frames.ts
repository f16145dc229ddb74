import type { Container } from "./containers.ts";
import { inputJson, type OutputBlock } from "./output.ts";
import type { AppliedEdit, Block, Json, Usage } from "./types.ts";

export interface Frame {
  type: string;
  [field: string]: Json;
}

/** A whole response, as the API returns it when it does not stream. */
export interface ApiMessage {
  id: string;
  type: "message";
  role: "assistant";
  model: string;
  content: OutputBlock[];
  stop_reason: string;
  stop_sequence: string | null;
  stop_details: object | null;
  container: Container | null;
  usage: Usage;
  context_management?: { applied_edits: AppliedEdit[] };
  input_transformations?: object[];
}

const MAX_DELTAS = 64;
const DELTA_LENGTH = 24;

export function framesOf(message: ApiMessage, provisional: Usage): Frame[] {
  const { content, stop_reason, stop_sequence, stop_details, container, context_management, usage, ...head } = message;
  // The three fields left out here are reported only in `message_start`.
  const { cache_creation, service_tier, inference_geo, ...totals } = usage;
  const unfinished = { content: [], stop_reason: null, stop_sequence: null, stop_details: null, usage: provisional };
  const delta = { stop_reason, stop_sequence, stop_details, container };
  const frames: Frame[] = [
    { type: "message_start", message: { ...head, ...unfinished } },
    ...content.flatMap(blockFrames),
    { type: "message_delta", delta, usage: totals, context_management },
    { type: "message_stop" },
  ];
  return frames.toSpliced(content.length > 0 ? 2 : 1, 0, { type: "ping" });
}

/** The model is not asked when code makes its next call, so nothing is streamed and nothing is counted. */
export function framesFromCode({ context_management: _, ...message }: ApiMessage): Frame[] {
  const usage = { input_tokens: 0, output_tokens: 0 };
  return [{ type: "message_start", message: { ...message, usage } }, { type: "message_stop" }];
}

/** Returns the start of a stream that breaks halfway through its deltas. */
export function firstHalf(frames: Frame[]): Frame[] {
  const deltas = frames.flatMap(({ type }, i) => (type === "content_block_delta" ? [i] : []));
  return frames.slice(0, (deltas[Math.floor(deltas.length / 2)] ?? 0) + 1);
}

export function serverSentEvent(frame: Frame): string {
  return `event: ${frame.type}\ndata: ${JSON.stringify(frame)}\n\n`;
}

function blockFrames(block: OutputBlock, index: number): Frame[] {
  const [start, deltas] = split(block);
  return [
    { type: "content_block_start", index, content_block: start },
    ...deltas.map((delta) => ({ type: "content_block_delta", index, delta })),
    { type: "content_block_stop", index },
  ];
}

function split(block: OutputBlock): [start: Block, deltas: object[]] {
  switch (block.type) {
    case "text": {
      const citations: object[] = block.citations ?? [];
      return [
        { ...block, text: "", ...(block.citations && { citations: [] }) },
        [
          ...citations.map((citation) => ({ type: "citations_delta", citation })),
          ...chunks(block.text).map((text) => ({ type: "text_delta", text })),
        ],
      ];
    }
    case "thinking":
      return [
        { ...block, thinking: "", signature: "" },
        [
          ...chunks(block.thinking).map((thinking) => ({ type: "thinking_delta", thinking })),
          { type: "signature_delta", signature: block.signature },
        ],
      ];
    case "tool_use":
    case "mcp_tool_use":
    case "server_tool_use": {
      const json = inputJson(block);
      // The first fragment is always empty, and it is the only one of a call without arguments.
      const fragments = ["", ...(json === "{}" ? [] : chunks(json))];
      return [{ ...block, input: {} }, fragments.map((partial_json) => ({ type: "input_json_delta", partial_json }))];
    }
    case "compaction": {
      const { content, encrypted_content } = block;
      return [{ type: "compaction", content: null }, [{ type: "compaction_delta", content, encrypted_content }]];
    }
    default:
      return [block, []];
  }
}

/** Short text still comes in several chunks, and long text in a bounded number. No chunk splits a surrogate pair. */
function chunks(text: string): string[] {
  const length = Math.ceil(Math.max(Math.min(DELTA_LENGTH, text.length / 3), text.length / MAX_DELTAS));
  const parts: string[] = [];
  for (let start = 0; start < text.length; ) {
    const end = start + length + ((text.codePointAt(start + length - 1) ?? 0) > 0xffff ? 1 : 0);
    parts.push(text.slice(start, end));
    start = end;
  }
  return parts;
}
