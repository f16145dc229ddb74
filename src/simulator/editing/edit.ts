import { isSummary } from "../blocks.ts";
import type { Switches } from "../options.ts";
import type { ApiRequest } from "../request.ts";
import { promptTokens } from "../tokens.ts";
import type { AppliedEdit, Block, Message } from "../types.ts";
import { clearThinking } from "./clear-thinking.ts";
import { clearToolUses } from "./clear-tool-uses.ts";

/** The conversation as the model reads it. */
export interface Edited {
  messages: Message[];
  tokens: number;
  applied: AppliedEdit[];
  clearedIds: ReadonlySet<string>;
  clearingSoon: boolean;
  compacted: boolean;
}

/** Applies the clearing edits and honours earlier compactions. The result depends only on the arguments. */
export function applyEdits(request: ApiRequest, history: Message[], switches: Switches): Edited {
  const thinking = clearThinking(request, history, switches);
  const uses = clearToolUses(request, thinking.messages, switches);
  const messages = withoutFailedCompactions(fromLastSummary(uses.messages));
  return {
    messages,
    tokens: promptTokens(request, messages),
    applied: [thinking.applied, uses.applied].filter((edit) => edit !== undefined),
    clearedIds: uses.clearedIds,
    clearingSoon: uses.nearTrigger && request.tools.some(({ type }) => type === "memory_20250818"),
    compacted: history.some(({ content }) => content.some(isSummary)),
  };
}

/** The API ignores these blocks, so a message that holds nothing else is not a turn. */
function withoutFailedCompactions(messages: Message[]): Message[] {
  const failed = (block: Block): boolean => block.type === "compaction" && !isSummary(block);
  return messages.flatMap((message) => {
    if (!message.content.some(failed)) return message;
    const content = message.content.filter((block) => !failed(block));
    return content.length > 0 ? { role: message.role, content } : [];
  });
}

/** Returns what is left of a conversation once it has been compacted to this block. */
export function afterCompaction(request: ApiRequest, before: Edited, summary: Block): Edited {
  const messages = fromLastSummary([{ role: "assistant", content: [summary] }]);
  return { ...before, messages, tokens: promptTokens(request, messages), clearingSoon: false, compacted: true };
}

/** Drops all that precedes the last compaction block, whose summary takes the place of the first user message. */
export function fromLastSummary(messages: Message[]): Message[] {
  const index = messages.findLastIndex(({ content }) => content.some(isSummary));
  const holder = messages[index];
  if (!holder) return messages;
  const at = holder.content.findLastIndex(isSummary);
  const { content: text, cache_control } = holder.content[at] as Block;
  const rest = holder.content.slice(at + 1);
  return [
    { role: "user", content: [{ type: "text", text, ...(cache_control && { cache_control }) }] },
    ...(rest.length > 0 ? [{ role: holder.role, content: rest }] : []),
    ...messages.slice(index + 1),
  ];
}
