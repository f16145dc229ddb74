import { randomUUID } from "node:crypto";
import type { Block, Message } from "./types.ts";

export function isThinking(block: Block): boolean {
  return block.type === "thinking" || block.type === "redacted_thinking";
}

export function isServerCall(block: Block): boolean {
  return block.type === "server_tool_use" || block.type === "mcp_tool_use";
}

export function isCall(block: Block): boolean {
  return block.type === "tool_use" || isServerCall(block);
}

/** The one code execution tool is called under three names. */
export function isCodeExecution(block: Block): boolean {
  return block.type === "server_tool_use" && /^(bash_|text_editor_)?code_execution$/.test(block.name);
}

/** Returns the type of the block that answers a server call. */
export function resultTypeOf(call: Block): string {
  if (call.type === "mcp_tool_use") return "mcp_tool_result";
  return call.name.startsWith("tool_search_tool_") ? "tool_search_tool_result" : `${call.name}_tool_result`;
}

export function isServerResult(block: Block): boolean {
  return block.type.endsWith("_tool_result");
}

/** A compaction that failed has no content, and the API ignores it. */
export function isSummary(block: Block): boolean {
  return block.type === "compaction" && typeof block.content === "string";
}

export function asBlocks(content: string | Block[] | undefined): Block[] {
  if (typeof content !== "string") return content ?? [];
  return content === "" ? [] : [{ type: "text", text: content }];
}

export function textOf(blocks: Block[]): string {
  return blocks.flatMap((block) => (block.type === "text" ? [block.text] : [])).join("\n");
}

/** Returns the server tool calls that have no result yet, oldest first. */
export function openServerCalls(messages: Message[]): Block[] {
  const open = new Map<string, Block>();
  for (const block of messages.flatMap(({ content }) => content)) {
    if (isServerCall(block)) open.set(block.id, block);
    else if (isServerResult(block)) open.delete(block.tool_use_id);
  }
  return [...open.values()];
}

/** Lists every block of the messages, with the path by which an error names it. */
export function blocksWithPaths(messages: Message[]): { block: Block; path: string }[] {
  return messages.flatMap(({ content }, i) =>
    content.map((block, j) => ({ block, path: `messages.${i}.content.${j}` })),
  );
}

export function newId(prefix: string): string {
  return `${prefix}_${randomUUID().replaceAll("-", "").slice(0, 24)}`;
}
