import { isThinking } from "../blocks.ts";
import type { Switches } from "../options.ts";
import { type ApiRequest, findEdit } from "../request.ts";
import { contentTokens } from "../tokens.ts";
import type { AppliedEdit, Message } from "../types.ts";

interface Cleared {
  messages: Message[];
  applied?: AppliedEdit;
}

export function clearThinking(request: ApiRequest, messages: Message[], switches: Switches): Cleared {
  const edit = findEdit(request, "clear_thinking_20251015");
  if (!edit) {
    // Older models forget the thinking of earlier turns by themselves, which is not reported as an edit.
    return { messages: request.spec.keepsThinking ? messages : keepTurns(messages, 1, "tool_loop").messages };
  }
  const keep = edit.keep ?? (request.spec.keepsThinking ? "all" : { type: "thinking_turns", value: 1 });
  if (keep === "all" || keep.type === "all") return { messages };
  return keepTurns(messages, keep.value, switches.thinkingTurn);
}

function keepTurns(messages: Message[], keep: number, unit: Switches["thinkingTurn"]): Cleared {
  const starts: number[] = [];
  let inTurn = false;
  messages.forEach(({ role, content }, i) => {
    if (role === "user") inTurn &&= unit === "tool_loop" && content.some(({ type }) => type === "tool_result");
    if (inTurn || !content.some(isThinking)) return;
    starts.push(i);
    inTurn = true;
  });
  if (starts.length <= keep) return { messages };

  const firstKept = starts.at(-keep) ?? 0;
  const removed = messages.slice(0, firstKept).flatMap(({ content }) => content.filter(isThinking));
  return {
    messages: messages.map((message, i) =>
      i < firstKept ? { ...message, content: message.content.filter((block) => !isThinking(block)) } : message,
    ),
    applied: {
      type: "clear_thinking_20251015",
      cleared_thinking_turns: starts.length - keep,
      cleared_input_tokens: contentTokens(removed),
    },
  };
}
