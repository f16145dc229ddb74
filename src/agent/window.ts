import { type Block, isResult, isThinking, type Message, openServerCalls } from "../domain/content.ts";
import type { Job } from "../domain/job.ts";
import type { Snapshot } from "../domain/model-options.ts";
import { findEdit } from "../domain/policy.ts";
import { type Size, sizeOf, sumOf } from "../domain/size.ts";
import { type ClearedResult, inRanges } from "../domain/window.ts";
import type { SentMessage } from "../model/request.ts";
import { carriedContent } from "./carry.ts";
import type { Journal } from "./run.ts";
import { fromLastSummary, sendable } from "./sendable.ts";

/** A message with the content that goes to the API. */
export interface Sent extends Message {
  size: Size;
}

/** The part of the history that is sent, as it is sent. */
export class Window {
  readonly snapshot: Snapshot;
  /** Of the system prompt and the tools. */
  readonly overhead: Size;
  readonly #source: Pick<Journal, "job" | "messages">;
  readonly #prepared = new WeakMap<Message, Sent>();
  #cleared = { start: 0, count: 0 };

  constructor(source: Pick<Journal, "job" | "messages">, snapshot: Snapshot) {
    this.#source = source;
    this.snapshot = snapshot;
    this.overhead = sizeOf([snapshot.system, snapshot.tools]);
  }

  get job(): Job {
    return this.#source.job;
  }

  /** Its messages as they are in the history. */
  get stored(): readonly Message[] {
    return this.#source.messages;
  }

  sent(): Sent[] {
    const { droppedThinking } = this.job;
    return this.stored
      .map((message) => {
        const sent = this.#prepared.get(message) ?? this.#prepare(message);
        if (!inRanges(droppedThinking, message.seq)) return sent;
        return { ...sent, content: sent.content.filter((block) => !isThinking(block)) };
      })
      .filter(({ content }) => content.length > 0);
  }

  messages(): SentMessage[] {
    return this.sent().map(({ role, content }) => ({ role, content }));
  }

  /** Before editing. The tokens are an estimate. */
  requestSize(): Size {
    return sumOf([this.overhead, ...this.sent().map(({ size }) => size)]);
  }

  hasOpenServerCall(more: Block[] = []): boolean {
    return openServerCalls([...this.sent().flatMap(({ content }) => content), ...more]).length > 0;
  }

  /** The first message to send without its thinking, when the API rejects that at `index`. None, if none has any. */
  thinkingToDrop(index = 0): number | undefined {
    const sent = this.sent();
    const thinks = ({ content }: Message): boolean => content.some(isThinking);
    return (sent.slice(index).find(thinks) ?? sent.find(thinks))?.seq;
  }

  /** The API tells only how many results it cleared. They are the oldest that are not excluded. Each is given once. */
  takeCleared(count: number): ClearedResult[] {
    const { start } = this.job.window;
    const known = this.#cleared.start === start ? this.#cleared.count : 0;
    if (count <= known) return [];
    this.#cleared = { start, count };
    const excluded = findEdit(this.snapshot.options, "clear_tool_uses_20250919")?.exclude_tools ?? [];
    const blocks = this.sent().flatMap(({ seq, content }) => content.map((block) => ({ seq, block })));
    const spared = new Set(
      blocks.filter(({ block }) => excluded.includes(String(block.name))).map(({ block }) => block.id),
    );
    return blocks
      .filter(({ block }) => isResult(block) && !spared.has(block.tool_use_id))
      .slice(known, count)
      .map(({ seq, block }) => ({ messageSeq: seq, toolUseId: String(block.tool_use_id) }));
  }

  #prepare(message: Message): Sent {
    const { start, carriedCharacters } = this.job.window;
    const content =
      message.seq < start ? carriedContent(message, carriedCharacters) : sendable(fromLastSummary(message));
    const sent = { ...message, content, size: sizeOf({ role: message.role, content }) };
    this.#prepared.set(message, sent);
    return sent;
  }
}
