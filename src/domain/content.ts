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

export interface Message {
  seq: number;
  role: "user" | "assistant";
  content: Block[];
  /** The step that the message belongs to. The prompt has 0. */
  step: number;
  stopReason: string | null;
  createdAt: number;
}

export interface ToolResult {
  content: string | Block[];
  isError: boolean;
}

export function isToolUse(block: Block): block is ToolUse {
  return block.type === "tool_use";
}

/** The server tool calls that have no result among these blocks. */
export function openServerCalls(blocks: Block[]): Block[] {
  const answered = new Set(blocks.map((block) => block.tool_use_id));
  return blocks.filter(({ type, id }) => type === "server_tool_use" && !answered.has(id));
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
