import { type Block, isFromCode, isThinking, type Message, openServerCalls } from "../../domain/history/content.ts";
import { type Size, sizeOf, sumOf } from "../../domain/history/size.ts";
import type { ClearedResult } from "../../domain/history/window.ts";
import type { Job } from "../../domain/jobs/job.ts";
import type { Snapshot } from "../../domain/model/model-options.ts";
import { breakpointOf, type SentMessage } from "../../model/request.ts";
import { RequestBody } from "../../model/request-body.ts";
import { type Codec, codecOf } from "../../protocol/codec.ts";
import { type Sent, Tally } from "./window-index.ts";

/** What a window is computed from. It is read anew each time, so a window follows a source that changes. */
export interface WindowSource {
  job: Job;
  messages: readonly Message[];
  snapshot: Snapshot;
}

/** The message with the latest call whose result is cleared, and its copy with a breakpoint on that call. */
interface Frontier {
  call: Block;
  of: SentMessage;
  marked: SentMessage;
}

/** The part of the history that is sent, as it is sent. */
export class Window {
  readonly body = new RequestBody();
  readonly #source: WindowSource;
  #tally: Tally | undefined;
  #overhead: { of: Snapshot; size: Size } | undefined;
  #frontier: Frontier | undefined;

  constructor(source: WindowSource) {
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

  /** The server tool calls that have no result yet, by their ids. */
  get openCalls(): ReadonlyMap<unknown, Block> {
    return this.#tallied().openCalls;
  }

  /** Each message is the same object every time. */
  sent(): readonly Sent[] {
    return this.#tallied().sent;
  }

  messages(): SentMessage[] {
    this.#frontier = this.#findFrontier();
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

  hasId(id: string): boolean {
    return this.#tallied().calls.has(id) || (this.job.window.countedIds?.includes(id) ?? false);
  }

  hasOpenServerCall(more: Block[] = []): boolean {
    return openServerCalls([...this.openCalls.values(), ...more]).length > 0;
  }

  /** The first message to send without its thinking, when the API rejects that at `index`. None, if none has any. */
  thinkingToDrop(index = 0): number | undefined {
    return this.firstThinkingFrom(index) ?? this.firstThinkingFrom(0);
  }

  firstThinkingFrom(index: number): number | undefined {
    return this.sent().find(({ content }, at) => at >= index && content.some(isThinking))?.seq;
  }

  /** The API tells only how many results it cleared. They are the oldest that are not excluded. */
  newlyCleared(count: number): ClearedResult[] {
    return this.#tallied().clearable.slice(this.#clearedCount(), count);
  }

  /** It is read from the stored job, so that a resumed job sends what one that never stopped would. */
  #clearedCount(): number {
    const { window, context } = this.job;
    return window.measured && window.measured.through >= window.start ? context.cleared_tool_uses : 0;
  }

  /** Clearing loses the cache from the first result that it takes. All before this call is out of its reach. */
  #findFrontier(): Frontier | undefined {
    const { clearable, calls } = this.#tallied();
    for (let at = Math.min(this.#clearedCount(), clearable.length) - 1; at >= 0; at--) {
      const found = calls.get(clearable[at]?.toolUseId);
      // The API refuses a breakpoint on a call that code has made.
      if (!found || isFromCode(found.call)) continue;
      const { call, in: sent } = found;
      if (this.#frontier?.call === call && this.#frontier.of === sent.encoded) return this.#frontier;
      const mark = (block: Block): Block => (block === call ? { ...block, ...breakpointOf(this.snapshot) } : block);
      return { call, of: sent.encoded, marked: { role: sent.role, content: sent.encoded.content.map(mark) } };
    }
    return undefined;
  }

  #tallied(): Tally {
    const { stored, job, snapshot } = this;
    if (!this.#tally?.holdsFor(stored, job)) this.#tally = new Tally(stored, job);
    return this.#tally.catchUp(job, snapshot);
  }
}
