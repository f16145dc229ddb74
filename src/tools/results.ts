import type { ToolResult } from "../domain/content.ts";
import { formatCount } from "../domain/format.ts";
import type { SettledCall } from "../domain/step.ts";
import { truncate } from "../domain/text.ts";

/** A result is cut before it is first sent and never afterwards, because thinking signatures bind to it. */
export function capResult(result: ToolResult, maxCharacters: number): SettledCall {
  const { content } = result;
  if (typeof content !== "string" || content.length <= maxCharacters) return { result };
  const excerpt = truncate(content, maxCharacters);
  const sizes = `${formatCount(excerpt.length)} of ${formatCount(content.length)} characters`;
  const note = `[This result is cut after ${sizes}. To read on, ask the tool for a narrower part.]`;
  return { result: { ...result, content: `${excerpt}\n${note}` }, remainder: content.slice(excerpt.length) };
}
