import { asBlocks } from "./blocks.ts";
import type { ApiRequest, Tool } from "./request.ts";
import type { Block, Message } from "./types.ts";

export const CHARS_PER_TOKEN = 4;
const IMAGE_TOKENS = 1600;
const PDF_TOKENS = 3000;
const BUILT_IN_TOOL_TOKENS = 250;
const CALL_OVERHEAD = 4;

export function textTokens(text: string): number {
  return Math.ceil(text.length / CHARS_PER_TOKEN);
}

export function blockTokens(block: Block): number {
  switch (block.type) {
    case "text":
      return textTokens(block.text);
    // A signature is as long as the thinking that it stands for, whether or not the text was displayed.
    case "thinking":
      return textTokens(block.signature);
    case "redacted_thinking":
      return textTokens(block.data);
    case "tool_use":
    case "mcp_tool_use":
    case "server_tool_use":
      return CALL_OVERHEAD + textTokens(block.name + JSON.stringify(block.input));
    case "tool_result":
      return CALL_OVERHEAD + contentTokens(asBlocks(block.content));
    case "compaction":
      return textTokens(block.content ?? "");
    case "image":
      return IMAGE_TOKENS;
    case "document":
      if (block.source.type === "content") return contentTokens(asBlocks(block.source.content));
      return block.source.type === "text" ? textTokens(block.source.data) : PDF_TOKENS;
    default:
      return textTokens(JSON.stringify({ ...block, cache_control: undefined }));
  }
}

export function contentTokens(blocks: Block[]): number {
  return blocks.reduce((sum, block) => sum + blockTokens(block), 0);
}

export function toolTokens(tool: Tool): number {
  if (!tool.input_schema) return BUILT_IN_TOOL_TOKENS;
  return textTokens(tool.name + (tool.description ?? "") + JSON.stringify(tool.input_schema));
}

/** Counts the tokens of the request's tools and system prompt, followed by these messages. */
export function promptTokens({ tools, system }: ApiRequest, messages: Message[]): number {
  const preamble = tools.reduce((sum, tool) => sum + toolTokens(tool), contentTokens(system));
  return messages.reduce((sum, message) => sum + contentTokens(message.content), preamble);
}
