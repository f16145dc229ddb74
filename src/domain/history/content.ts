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
 * A prompt comes from the caller, and a response from the model. Longhaul writes the last four kinds itself. A nudge
 * follows a response that stopped short, a reminder has the model save its memory, a handover asks for a note, and an
 * opening starts a new window.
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

/** The original of a response that had to be repaired. `content` is left out if only the stop reason was wrong. */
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

/** Matches the results of server tools too. */
export function isResult(block: Block): boolean {
  return typeof block.tool_use_id === "string";
}

/** Matches an image, or a document that is not text. */
export function isMedia({ type, source }: Block): boolean {
  return type === "image" || (type === "document" && !/^(text|content)$/.test((source as Block).type));
}

export function isThinking({ type }: Block): boolean {
  return type === "thinking" || type === "redacted_thinking";
}

/** Matches a compaction that succeeded. A failed one has no content, and the API ignores it. */
export function isSummary({ type, content }: Block): boolean {
  return type === "compaction" && Boolean(content);
}

/** Summarizes a call's input in a few words that tell it from other calls. */
export function describeInput(input: unknown): string {
  const { command, path, old_path } = (input ?? {}) as Record<string, unknown>;
  const place = path ?? old_path;
  const summary =
    typeof command === "string" && typeof place === "string" ? `${command} ${place}` : stringifyExactJson(input);
  return oneLine(abbreviate(summary ?? "", 120));
}

/** Summarizes a caller's message by its first words. */
export function describeContent(content: Block[]): string {
  const summary = textOf(content).trimStart() || content.map(({ type }) => `[${type}]`).join(" ");
  return oneLine(abbreviate(summary, 120).toWellFormed());
}

/** Finds the server tool calls that have no result among these blocks. */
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
