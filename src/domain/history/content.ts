import { stringifyExactJson } from "../../util/exact-json.ts";
import { abbreviate, oneLine } from "../../util/text.ts";

/** A content block of the Messages API. Types and fields that we do not know are kept. */
export interface Block {
  type: string;
  [field: string]: unknown;
}

export interface ToolUse extends Block {
  type: "tool_use";
  id: string;
  name: string;
  input: unknown;
}

/**
 * A prompt is the caller's, and a response the model's. The last four are our own words: after a response that
 * stopped short, to have the model save its memory, to ask for a handover, and at the start of a new window.
 */
export const MESSAGE_KINDS = ["prompt", "response", "results", "nudge", "reminder", "handover", "opening"] as const;

export interface Message {
  seq: number;
  role: "user" | "assistant";
  kind: (typeof MESSAGE_KINDS)[number];
  content: Block[];
  /** The step that the message belongs to. The prompt has 0. */
  step: number;
  stopReason: string | null;
  createdAt: number;
  received?: Received | null;
}

/** A response as it came, where it had to be repaired. `content` is left out if only its stop reason was wrong. */
export interface Received {
  content?: Block[];
  stopReason: string | null;
}

export interface ToolResult {
  content: string | Block[];
  isError: boolean;
}

export function isToolUse(block: Block): block is ToolUse {
  return block.type === "tool_use";
}

/** Of a server tool too. */
export function isResult(block: Block): boolean {
  return typeof block.tool_use_id === "string";
}

/** An image, or a document that is not text. */
export function isMedia({ type, source }: Block): boolean {
  return type === "image" || (type === "document" && !/^(text|content)$/.test((source as Block).type));
}

export function isThinking({ type }: Block): boolean {
  return type === "thinking" || type === "redacted_thinking";
}

/** A compaction that worked. One that failed has no content, and the API ignores it. */
export function isSummary({ type, content }: Block): boolean {
  return type === "compaction" && Boolean(content);
}

/** A few words that tell one call from another. */
export function describeInput(input: unknown): string {
  const { command, path, old_path } = (input ?? {}) as Record<string, unknown>;
  const place = path ?? old_path;
  const words =
    typeof command === "string" && typeof place === "string" ? `${command} ${place}` : stringifyExactJson(input);
  return oneLine(abbreviate(words ?? "", 120));
}

/** The first words of what a caller said. */
export function describeContent(content: Block[]): string {
  const words = textOf(content).trimStart() || content.map(({ type }) => `[${type}]`).join(" ");
  return oneLine(abbreviate(words, 120).toWellFormed());
}

/** The server tool calls that have no result among these blocks. */
export function openServerCalls(blocks: Block[]): Block[] {
  const answered = new Set(blocks.map((block) => block.tool_use_id));
  return blocks.filter((block) => isServerCall(block) && !answered.has(block.id));
}

export function isServerCall({ type }: Block): boolean {
  return type === "server_tool_use" || type === "mcp_tool_use";
}

/** Code in the API's container made this call. The model has not seen it, and its result goes to that code. */
export function isFromCode({ caller }: Record<string, unknown>): boolean {
  return /^code_execution/.test(String((caller as Block | null | undefined)?.type));
}

export function textBlock(text: string): Block {
  return { type: "text", text };
}

export function errorResult(message: string): ToolResult {
  return { content: message, isError: true };
}

export function resultBlock(toolUseId: string, { content, isError }: ToolResult): Block {
  return { type: "tool_result", tool_use_id: toolUseId, content, ...(isError && { is_error: true }) };
}

/** Citations split one sentence over several blocks, so only another kind of block starts a new paragraph. */
export function textOf(content: Block[]): string {
  const paragraphs = [""];
  for (const block of content) {
    if (block.type === "text") paragraphs[paragraphs.length - 1] += String(block.text);
    else paragraphs.push("");
  }
  return paragraphs.filter((paragraph) => paragraph.trim()).join("\n\n");
}
