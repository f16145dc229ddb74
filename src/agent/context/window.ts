import { type Block, isFromCode, isThinking, type Message, openServerCalls } from "../../domain/history/content.ts";
import { type Size, sizeOf, sumOf } from "../../domain/history/size.ts";
import type { ClearedResult } from "../../domain/history/window.ts";
import type { Job } from "../../domain/jobs/job.ts";
import type { Snapshot } from "../../domain/model/model-options.ts";
import { breakpointOf, type SentMessage } from "../../model/request.ts";
import { type Codec, codecOf } from "../../protocol/codec.ts";
import { type Sent, WindowIndex } from "./window-index.ts";

/** A window reads its source anew each time, so it follows a job that changes. */
interface WindowSource {
  job: Job;
  messages: readonly Message[];
  snapshot: Snapshot;
}

/** `call` is the latest call whose result is cleared. `marked` is its message with a cache breakpoint on it. */
interface ClearingBoundary {
  call: Block;
  of: SentMessage;
  marked: SentMessage;
}

/** A window is the part of the history that is sent to the model, in the form in which it is sent. */
export class Window {
  readonly #source: WindowSource;
  #index: WindowIndex | undefined;
  #overhead: { of: Snapshot; size: Size } | undefined;
  #boundary: ClearingBoundary | undefined;

  constructor(source: WindowSource) {
    this.#source = source;
  }

  get snapshot(): Snapshot {
    return this.#source.snapshot;
  }

  get codec(): Codec {
    return codecOf(this.snapshot);
  }

  /** Every request has this size for its system prompt and its tools. */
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

  /** These are the window's messages as the history has them. */
  get stored(): readonly Message[] {
    return this.#source.messages;
  }

  /** Maps the id of each server tool call that has no result yet to the call. */
  get openCalls(): ReadonlyMap<unknown, Block> {
    return this.#indexed().openCalls;
  }

  /** Each message is the same object every time. */
  sent(): readonly Sent[] {
    return this.#indexed().sent;
  }

  messages(): SentMessage[] {
    this.#boundary = this.#findBoundary();
    const boundary = this.#boundary;
    return this.sent().map(({ encoded }) => (encoded === boundary?.of ? boundary.marked : encoded));
  }

  /** Returns the size before the API's context edits. The tokens are an estimate. */
  requestSize(): Size {
    return sumOf([this.overhead, this.#indexed().size]);
  }

  /** Returns every compaction in this window, including failed ones. */
  compactions(): readonly Block[] {
    return this.#indexed().compactions;
  }

  hasId(id: string): boolean {
    return this.#indexed().calls.has(id) || (this.job.window.countedIds?.includes(id) ?? false);
  }

  hasOpenServerCall(more: Block[] = []): boolean {
    return openServerCalls([...this.openCalls.values(), ...more]).length > 0;
  }

  /** Returns the number of the first message that has thinking, from this place among those that are sent. */
  firstThinkingFrom(index: number): number | undefined {
    return this.sent().find(({ content }, at) => at >= index && content.some(isThinking))?.seq;
  }

  /** The API tells only how many results it cleared. They are the oldest that are not excluded. */
  newlyCleared(count: number): ClearedResult[] {
    return this.#indexed().clearable.slice(this.#clearedCount(), count);
  }

  /** The count comes from the stored job, so that a resumed job sends what one that never stopped would. */
  #clearedCount(): number {
    const { window, context } = this.job;
    return window.measured && window.measured.through >= window.start ? context.cleared_tool_uses : 0;
  }

  /**
   * Clearing invalidates the cache from the first result that it takes. It can no longer touch what precedes this call.
   */
  #findBoundary(): ClearingBoundary | undefined {
    const { clearable, calls } = this.#indexed();
    for (let at = Math.min(this.#clearedCount(), clearable.length) - 1; at >= 0; at--) {
      const found = calls.get(clearable[at]?.toolUseId);
      // The API refuses a breakpoint on a call that code has made.
      if (!found || isFromCode(found.call)) continue;
      const { call, in: sent } = found;
      if (this.#boundary?.call === call && this.#boundary.of === sent.encoded) return this.#boundary;
      const mark = (block: Block): Block => (block === call ? { ...block, ...breakpointOf(this.snapshot) } : block);
      return { call, of: sent.encoded, marked: { role: sent.role, content: sent.encoded.content.map(mark) } };
    }
    return undefined;
  }

  #indexed(): WindowIndex {
    const { stored, job, snapshot } = this;
    if (!this.#index?.isValidFor(stored, job)) this.#index = new WindowIndex(stored, job);
    return this.#index.catchUp(job, snapshot);
  }
}
