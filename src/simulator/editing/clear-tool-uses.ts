import { isCall, isServerResult, isSummary } from "../blocks.ts";
import type { Switches } from "../options.ts";
import { type ApiRequest, findEdit } from "../request.ts";
import { blockTokens, promptTokens } from "../tokens.ts";
import type { AppliedEdit, Block, Message } from "../types.ts";
import type { Edit } from "../validation/schemas.ts";

type ClearEdit = Extract<Edit, { type: "clear_tool_uses_20250919" }>;

interface Use {
  call: Block;
  result: Block;
  excluded: boolean;
}

/** A span is the prompt since the last compaction, as it stood at some earlier request. */
interface Span {
  tokens: number;
  uses: Use[];
  /** Counts the uses that the cleared range has passed, excluded ones included. */
  passed: number;
  clearedUses: number;
  freedTokens: number;
}

interface Cleared {
  messages: Message[];
  applied?: AppliedEdit;
  clearedIds: ReadonlySet<string>;
  nearTrigger: boolean;
}

/**
 * The API keeps nothing between requests, and yet its cleared range moves in steps. So the history is replayed,
 * and the edit is decided again at each point where an earlier request must have ended.
 */
export function clearToolUses(request: ApiRequest, messages: Message[], switches: Switches): Cleared {
  const edit = findEdit(request, "clear_tool_uses_20250919");
  if (!edit) return { messages, clearedIds: new Set(), nearTrigger: false };
  const replay = new Replay(edit, switches, promptTokens(request, []));
  messages.forEach(({ role, content }, i) => {
    for (const block of content) replay.add(block);
    const next = messages[i + 1];
    if (!next || (role !== "assistant" && next.role === "assistant")) replay.endRequest(role !== "assistant");
  });

  const { replacements, clearedIds, freedTokens, nearTrigger } = replay;
  if (clearedIds.size === 0) return { messages, clearedIds, nearTrigger };
  return {
    messages: messages.map(({ role, content }) => ({
      role,
      content: content.map((block) => replacements.get(block) ?? block),
    })),
    applied: { type: edit.type, cleared_tool_uses: clearedIds.size, cleared_input_tokens: Math.max(0, freedTokens) },
    clearedIds,
    nearTrigger,
  };
}

class Replay {
  readonly replacements = new Map<Block, Block>();
  readonly clearedIds = new Set<string>();
  freedTokens = 0;
  nearTrigger = false;

  readonly #edit: ClearEdit;
  readonly #trigger: NonNullable<ClearEdit["trigger"]>;
  readonly #switches: Switches;
  readonly #preambleTokens: number;
  readonly #calls = new Map<string, Block>();
  #span: Span;
  #unread = 0;
  #previousLevel: number | undefined;

  constructor(edit: ClearEdit, switches: Switches, preambleTokens: number) {
    this.#edit = edit;
    this.#trigger = edit.trigger ?? { type: "input_tokens", value: 100_000 };
    this.#switches = switches;
    this.#preambleTokens = preambleTokens;
    this.#span = this.#newSpan();
  }

  add(block: Block): void {
    // What was cleared in front of a compaction is still reported, but no longer counts toward the trigger.
    if (isSummary(block)) this.#span = this.#newSpan();
    this.#span.tokens += blockTokens(block);
    if (isCall(block)) this.#calls.set(block.id, block);
    const isClientResult = block.type === "tool_result";
    const call = (isClientResult || isServerResult(block)) && this.#calls.get(block.tool_use_id);
    if (!call) return;
    this.#span.uses.push({ call, result: block, excluded: this.#edit.exclude_tools?.includes(call.name) ?? false });
    if (isClientResult) this.#unread++;
  }

  endRequest(mayHaveUnread: boolean): void {
    const growth = this.#level() - (this.#previousLevel ?? this.#level());
    if (this.#level() > this.#trigger.value) this.#advance(mayHaveUnread && this.#switches.protectUnread);
    const level = this.#level();
    // Large results can jump the warning band, so the model is also warned when one more such step would do it.
    this.nearTrigger = level >= this.#trigger.value * this.#switches.warnAt || level + growth > this.#trigger.value;
    this.#previousLevel = level;
    this.#unread = 0;
  }

  #newSpan(): Span {
    return { tokens: this.#preambleTokens, uses: [], passed: 0, clearedUses: 0, freedTokens: 0 };
  }

  /** Returns the size to compare with the trigger: the edited prompt's if clearing is stepped, else the unedited. */
  #level(): number {
    const { tokens, uses, freedTokens, clearedUses } = this.#span;
    const [whole, cleared] = this.#trigger.type === "input_tokens" ? [tokens, freedTokens] : [uses.length, clearedUses];
    return this.#switches.clearing === "stepped" ? whole - cleared : whole;
  }

  #advance(protectUnread: boolean): void {
    const span = this.#span;
    const end = Math.min(this.#firstKept(), span.uses.length - (protectUnread ? this.#unread : 0));
    if (end <= span.passed) return;
    const uses = span.uses.slice(span.passed, end).filter((use) => !use.excluded);
    const changes = uses.flatMap((use) => this.#blank(use));
    const freed = changes.reduce((sum, [before, after]) => sum + blockTokens(before) - blockTokens(after), 0);
    const gain = this.#switches.clearing === "stepped" ? freed : span.freedTokens + freed;
    if (this.#edit.clear_at_least && gain < this.#edit.clear_at_least.value) return;

    for (const [before, after] of changes) this.replacements.set(before, after);
    for (const { call } of uses) this.clearedIds.add(call.id);
    span.passed = end;
    span.clearedUses += uses.length;
    span.freedTokens += freed;
    this.freedTokens += freed;
  }

  #firstKept(): number {
    const { uses, passed } = this.#span;
    let index = uses.length;
    for (let left = this.#edit.keep?.value ?? 3; left > 0 && index > passed; ) {
      index--;
      if (!uses[index]?.excluded || this.#switches.excludedCountTowardKeep) left--;
    }
    return index;
  }

  #blank({ call, result }: Use): [before: Block, after: Block][] {
    const changes: [Block, Block][] = [[result, { ...result, content: this.#switches.placeholder }]];
    const inputs = this.#edit.clear_tool_inputs;
    if (Array.isArray(inputs) ? inputs.includes(call.name) : inputs) changes.push([call, { ...call, input: {} }]);
    return changes;
  }
}
