import type { Logger } from "pino";
import type { Queue } from "../store/queue/queue.ts";
import { messageOf } from "../util/errors.ts";
import type { ConsumeOptions, Consumer, Dispatcher, Handler } from "./dispatcher.ts";
import { localLiveText } from "./live-text.ts";

/** Nothing wakes this process when another one queues a job, or when a lease lapses. */
const POLL_MS = 500;

/** Takes due jobs straight from the store, for the one worker of this process. It keeps nothing of its own. */
export class StoreDispatcher implements Dispatcher {
  readonly liveText = localLiveText();
  readonly #queue: Queue;
  readonly #log: Logger;
  #wake: (() => void) | undefined;
  #problem: string | undefined;

  constructor(queue: Queue, log: Logger) {
    this.#queue = queue;
    this.#log = log;
  }

  enqueue(): void {
    this.#wake?.();
  }

  async syncPause(): Promise<void> {
    this.#wake?.();
  }

  consume(handle: Handler, { concurrency, familyOf }: ConsumeOptions): Consumer {
    const active = new Set<string>();
    let isStopped = false;
    let lapsedDueAt = 0;

    /** Fills the free slots, and gives the time until a delayed job is due. */
    const fill = async (): Promise<number> => {
      const count = concurrency - active.size;
      if (count === 0) return POLL_MS;
      // After a restart, the jobs that were interrupted by it go before those that have not begun.
      const first = lapsedDueAt === 0 ? "begun" : performance.now() >= lapsedDueAt ? "lapsed" : undefined;
      const next = await this.#queue.next({ count, except: active, first, familyOf });
      this.#problem = undefined;
      if (!next || isStopped) return POLL_MS;
      if (first) lapsedDueAt = performance.now() + POLL_MS;
      for (const { id } of next.due) {
        active.add(id);
        void handle(id).finally(() => active.delete(id) && this.#wake?.());
      }
      return next.nextInMs;
    };

    const looping = (async () => {
      while (!isStopped) {
        // The promise exists before the store is read, so that a commit during the read is not missed.
        const woken = new Promise<void>((resolve) => {
          this.#wake = resolve;
        });
        const restMs = await fill().catch((error) => this.#report(error));
        const timer = setTimeout(() => this.#wake?.(), Math.min(restMs, POLL_MS));
        await woken;
        clearTimeout(timer);
      }
    })();
    return {
      stop: () => {
        isStopped = true;
        this.#wake?.();
        this.#wake = undefined;
        return looping;
      },
    };
  }

  async findProblem(): Promise<string | undefined> {
    return this.#problem;
  }

  async hasWorker(): Promise<boolean> {
    return this.#wake !== undefined;
  }

  async close(): Promise<void> {}

  #report(error: unknown): number {
    const problem = `Looking for due jobs failed, and is tried again: ${messageOf(error)}`;
    if (!this.#problem) this.#log.warn(problem);
    this.#problem = problem;
    return POLL_MS;
  }
}
