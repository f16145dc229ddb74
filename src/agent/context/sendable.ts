import { type Block, isSummary, isThinking, type Message, openServerCalls } from "../../domain/history/content.ts";
import { wellFormed } from "../../util/text.ts";

/**
 * A message is stored as it came, and the API refuses a few things that it writes itself, so those are left out here.
 * That depends on the message alone, so it is always sent the same way.
 */
export function sendable({ role, content, stopReason }: Pick<Message, "role" | "content" | "stopReason">): Block[] {
  if (role === "user") return wellFormed(content.map(withoutBreakpoint));
  const hasText = content.some(({ type, text }) => type === "text" && String(text).trim());
  const mayLeaveCallsOpen = stopReason === "tool_use" || stopReason === "pause_turn";
  const cutOff = mayLeaveCallsOpen ? [] : openServerCalls(content);
  const kept = content.filter((block) =>
    block.type === "text" ? hasText && block.text !== "" : !cutOff.includes(block),
  );
  // A message may not end in thinking or have any that is unsigned, and its thinking goes back whole or not at all.
  const last = kept.at(-1);
  const hasInvalidThinking =
    (last && isThinking(last)) || kept.some(({ type, signature }) => type === "thinking" && !signature);
  return wellFormed(hasInvalidThinking ? kept.filter((block) => !isThinking(block)) : kept);
}

/** The API ignores all that stands in front of a summary. */
export function fromLastSummary(message: Message): Message {
  return { ...message, content: message.content.slice(Math.max(0, message.content.findLastIndex(isSummary))) };
}

/** A request may have four breakpoints, in a fixed order of lifetimes, so a caller's own could only break ours. */
function withoutBreakpoint({ cache_control: _, ...block }: Block): Block {
  const source = block.source as { content?: unknown } | undefined;
  if (!Array.isArray(source?.content)) return block;
  return { ...block, source: { ...source, content: source.content.map(withoutBreakpoint) } };
}
