import type { ToolResult } from "../domain/content.ts";
import { formatCount } from "../domain/format.ts";
import type { SettledCall } from "../domain/step.ts";
import { truncate } from "../domain/text.ts";

/** A result is cut before it is first sent and never afterwards, because thinking signatures bind to it. */
export function capResult(toolUseId: string, result: ToolResult, maxCharacters: number): SettledCall {
  const { content } = result;
  if (typeof content !== "string" || content.length <= maxCharacters) return { result };
  const excerpt = truncate(content, maxCharacters);
  const start = excerpt.length;
  const sizes = `${formatCount(start)} of ${formatCount(content.length)} characters`;
  return {
    result: { ...result, content: `${excerpt}\n[This result is cut after ${sizes}. ${howToReadOn(toolUseId, start)}]` },
    remainder: { start, text: content.slice(start) },
  };
}

export function howToReadOn(toolUseId: string, offset: number): string {
  return `To read on, call recall with ${JSON.stringify({ tool_use_id: toolUseId, offset })}.`;
}
