import {
  type Block,
  isResult,
  isServerCall,
  isThinking,
  isToolUse,
  type Message,
} from "../../domain/history/content.ts";
import { type Size, sizeOf, sumOf } from "../../domain/history/size.ts";
import { type ClearedResult, inRanges } from "../../domain/history/window.ts";
import type { Job } from "../../domain/jobs/job.ts";
import type { Snapshot } from "../../domain/model/model-options.ts";
import { findEdit } from "../../domain/model/policy.ts";
import type { SentMessage } from "../../model/request.ts";
import { codecOf } from "../../protocol/codec.ts";
import { Sources } from "./citations.ts";
import { withoutRefused } from "./refused.ts";
import { retainedContent, withPlaceholder } from "./retained-steps.ts";
import { fromLastSummary, sendable } from "./sendable.ts";

/** `content` has the blocks that go to the API, and `encoded` is what the job's tool protocol makes of them. */
export interface Sent extends Message {
  encoded: SentMessage;
  size: Size;
}

/** Indexes a window's messages. Each is read once, so that a step's work does not grow with the window. */
export class WindowIndex {
  sent: readonly Sent[] = [];
  size: Size = sumOf([]);
  /** This has every compaction in the window, including failed ones. */
  readonly compactions: Block[] = [];
  /** Maps each call's id to the call and the message that has it. */
  readonly calls = new Map<unknown, { call: Block; in: Sent }>();
  readonly openCalls = new Map<unknown, Block>();
  /** The API may clear these results, and does so in this order. */
  readonly clearable: ClearedResult[] = [];
  readonly #stored: readonly Message[];
  readonly #omissions: string;
  readonly #sources = new Sources();
  #count = 0;

  constructor(stored: readonly Message[], job: Job) {
    this.#stored = stored;
    this.#omissions = omissionsOf(job);
  }

  /** An index is out of date once a new window has opened, or more is left out of this one. */
  isValidFor(stored: readonly Message[], job: Job): boolean {
    return stored === this.#stored && omissionsOf(job) === this.#omissions;
  }

  catchUp(job: Job, snapshot: Snapshot): this {
    if (this.#count === this.#stored.length) return this;
    const added = this.#stored
      .slice(this.#count)
      .map((message, index) => this.#prepare(message, this.#stored[this.#count + index - 1], job, snapshot))
      .filter(({ content }) => content.length > 0);
    const excluded: unknown[] = findEdit(snapshot.options, "clear_tool_uses_20250919")?.exclude_tools ?? [];
    for (const sent of added) for (const block of sent.content) this.#note(block, sent, excluded);
    this.#count = this.#stored.length;
    // The XML protocol sends nothing for a call that came as a block, which may leave nothing of its message.
    const kept = added.filter(({ encoded }) => !encoded.content.every(isThinking));
    this.sent = this.sent.concat(kept);
    this.size = sumOf([this.size, ...kept.map(({ size }) => size)]);
    return this;
  }

  #prepare(message: Message, before: Message | undefined, job: Job, snapshot: Snapshot): Sent {
    const { start, carriedCharacters, withheld, refused } = job.window;
    const { seq, role, kind, step, stopReason, createdAt } = message;
    const allowed = { ...message, content: withoutRefused(message.content, kind, refused) };
    const blocks =
      seq < start
        ? retainedContent(withPlaceholder(allowed, withheld), carriedCharacters)
        : sendable(fromLastSummary(allowed));
    const cited = this.#sources.add(blocks, seq < start && kind !== "prompt");
    const content = inRanges(job.droppedThinking, seq) ? cited.filter((block) => !isThinking(block)) : cited;
    const encoded = { role, content: codecOf(snapshot).encode(content, before?.content ?? []) };
    // Spreading the message would give each object a V8 shape of its own, and slow every pass over the window.
    return { seq, role, kind, step, stopReason, createdAt, content, encoded, size: sizeOf(encoded) };
  }

  #note(block: Block, sent: Sent, excluded: unknown[]): void {
    if (block.type === "compaction") this.compactions.push(block);
    if (isToolUse(block) || isServerCall(block)) this.calls.set(block.id, { call: block, in: sent });
    if (isServerCall(block)) this.openCalls.set(block.id, block);
    if (!isResult(block)) return;
    const toolUseId = String(block.tool_use_id);
    this.openCalls.delete(toolUseId);
    if (!excluded.includes(this.calls.get(toolUseId)?.call.name))
      this.clearable.push({ messageSeq: sent.seq, toolUseId });
  }
}

function omissionsOf({ droppedThinking, window }: Job): string {
  return `${droppedThinking.length} ${window.refused ? JSON.stringify(window.refused) : ""}`;
}
