import { type Block, isResult, isThinking, type Message, openServerCalls } from "../domain/content.ts";
import type { Job } from "../domain/job.ts";
import type { Snapshot } from "../domain/model-options.ts";
import { findEdit } from "../domain/policy.ts";
import { type Size, sizeOf, sumOf } from "../domain/size.ts";
import { type ClearedResult, inRanges } from "../domain/window.ts";
import { breakpointOf, type SentMessage } from "../model/request.ts";
import { RequestBody } from "../model/request-body.ts";
import { type Codec, codecOf } from "../protocol/codec.ts";
import { carriedContent } from "./carry.ts";
import type { Journal } from "./run.ts";
import { fromLastSummary, sendable } from "./sendable.ts";
import { standInFor } from "./withholding.ts";

/** A message with the blocks that go to the API, and with what the job's tool protocol makes of them. */
export interface Sent extends Message {
  encoded: SentMessage;
  size: Size;
}

/** What is known of the first `count` messages, so that a step's work does not grow with the window. */
interface Tally {
  of: readonly Message[];
  count: number;
  /** How many ranges had their thinking dropped. */
  drops: number;
  sent: readonly Sent[];
  size: Size;
  compactions: readonly Block[];
}

const NOTHING: Omit<Tally, "of" | "drops"> = { count: 0, sent: [], size: sumOf([]), compactions: [] };

type Source = Pick<Journal, "job" | "messages" | "snapshot">;

/** The part of the history that is sent, as it is sent. */
export class Window {
  readonly body = new RequestBody();
  readonly #source: Source;
  readonly #prepared = new WeakMap<Message, Sent>();
  #tally: Tally | undefined;
  #overhead: { of: Snapshot; size: Size } | undefined;
  #cleared = { start: 0, count: 0 };
  /** The message with the latest call whose result is cleared, and its copy with a breakpoint on that call. */
  #frontier: { of: SentMessage; marked: SentMessage } | undefined;

  constructor(source: Source) {
    this.#source = source;
  }

  get snapshot(): Snapshot {
    return this.#source.snapshot;
  }

  get codec(): Codec {
    return codecOf(this.snapshot);
  }

  /** Of the system prompt and the tools. */
  get overhead(): Size {
    const { snapshot } = this;
    if (this.#overhead?.of !== snapshot) {
      const { system, tools } = snapshot;
      this.#overhead = { of: snapshot, size: sizeOf(system.tools ? system : [system, tools]) };
    }
    return this.#overhead.size;
  }

  get job(): Job {
    return this.#source.job;
  }

  /** Its messages as they are in the history. */
  get stored(): readonly Message[] {
    return this.#source.messages;
  }

  /** Each message is the same object every time. */
  sent(): readonly Sent[] {
    return this.#tallied().sent;
  }

  messages(): SentMessage[] {
    const frontier = this.#frontier;
    return this.sent().map(({ encoded }) => (encoded === frontier?.of ? frontier.marked : encoded));
  }

  /** Before editing. The tokens are an estimate. */
  requestSize(): Size {
    return sumOf([this.overhead, this.#tallied().size]);
  }

  /** Those that failed too. */
  compactions(): readonly Block[] {
    return this.#tallied().compactions;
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
    const cleared = blocks
      .filter(({ block }) => isResult(block) && !spared.has(block.tool_use_id))
      .slice(known, count)
      .map(({ seq, block }) => ({ messageSeq: seq, toolUseId: String(block.tool_use_id) }));
    this.#moveFrontier(cleared.at(-1)?.toolUseId);
    return cleared;
  }

  /** Clearing loses the cache from the first result that it takes. All before this call is out of its reach. */
  #moveFrontier(toolUseId: string | undefined): void {
    const isCall = ({ id }: Block): boolean => id === toolUseId;
    const of = toolUseId && this.sent().findLast(({ encoded }) => encoded.content.some(isCall))?.encoded;
    if (!of) return;
    const content = of.content.map((block) => (isCall(block) ? { ...block, ...breakpointOf(this.snapshot) } : block));
    this.#frontier = { of, marked: { role: of.role, content } };
  }

  #tallied(): Tally {
    const { stored } = this;
    const { droppedThinking } = this.job;
    const drops = droppedThinking.length;
    const known =
      this.#tally?.of === stored && this.#tally.drops === drops ? this.#tally : { ...NOTHING, of: stored, drops };
    if (known.count === stored.length) return known;
    const added = stored
      .slice(known.count)
      .map((message, index) => this.#prepared.get(message) ?? this.#prepare(message, stored[known.count + index - 1]))
      .map((sent) => (inRanges(droppedThinking, sent.seq) ? dropThinking(sent) : sent))
      .filter(({ content }) => content.length > 0);
    const compactions = added.flatMap(({ content }) => content.filter(({ type }) => type === "compaction"));
    this.#tally = {
      of: stored,
      count: stored.length,
      drops,
      sent: known.sent.concat(added),
      size: sumOf([known.size, ...added.map(({ size }) => size)]),
      compactions: known.compactions.concat(compactions),
    };
    return this.#tally;
  }

  #prepare(message: Message, before: Message | undefined): Sent {
    const { start, carriedCharacters, withheld } = this.job.window;
    const content =
      message.seq < start
        ? carriedContent(standInFor(message, withheld), carriedCharacters)
        : sendable(fromLastSummary(message));
    const encoded = { role: message.role, content: this.codec.encode(content, before?.content ?? []) };
    // Not spread from the message, which would give each object a shape of its own and slow every walk.
    const { seq, role, kind, step, stopReason, createdAt } = message;
    const sent = { seq, role, kind, step, stopReason, createdAt, content, encoded, size: sizeOf(encoded) };
    this.#prepared.set(message, sent);
    return sent;
  }
}

function dropThinking(sent: Sent): Sent {
  const encoded = { role: sent.role, content: withoutThinking(sent.encoded.content) };
  return { ...sent, content: withoutThinking(sent.content), encoded };
}

function withoutThinking(blocks: Block[]): Block[] {
  return blocks.filter((block) => !isThinking(block));
}
