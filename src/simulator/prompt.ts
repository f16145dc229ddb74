import { asBlocks, textOf } from "./blocks.ts";
import type { Edited } from "./editing/edit.ts";
import type { ApiRequest } from "./request.ts";
import type { Block, Prompt, ToolResult } from "./types.ts";

export function buildPrompt(request: ApiRequest, edited: Edited, signal: AbortSignal): Prompt {
  const { messages, clearedIds } = edited;
  const calls = new Map<string, Block>();
  const results: ToolResult[] = [];
  let lastStart = 0;
  messages.forEach(({ role, content }, i) => {
    // Consecutive user messages are one message to the model.
    if (role === "user" && messages[i - 1]?.role !== "user") lastStart = results.length;
    for (const block of content) {
      if (block.type === "tool_use") calls.set(block.id, block);
      const call = block.type === "tool_result" && calls.get(block.tool_use_id);
      if (!call) continue;
      const { id, name, input } = call;
      const text = textOf(asBlocks(block.content));
      results.push({ id, name, input, text, isError: block.is_error ?? false, cleared: clearedIds.has(id) });
    }
  });
  return {
    model: request.params.model,
    system: textOf(request.system),
    tools: request.tools.map(({ type, mcp_server_name, name = mcp_server_name }) => (type ? { name, type } : { name })),
    messages,
    task: textOf(messages.find(({ role }) => role === "user")?.content ?? []),
    turn: messages.filter(({ role }) => role === "assistant").length,
    results,
    lastResults: results.slice(lastStart),
    inputTokens: edited.tokens,
    clearingSoon: edited.clearingSoon,
    compacted: edited.compacted,
    toolChoice: request.params.tool_choice?.type ?? "auto",
    container: request.params.container ?? undefined,
    signal,
  };
}
