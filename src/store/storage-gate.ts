import type { Logger } from "pino";
import { StoreUnavailableError } from "../domain/errors.ts";
import { sleep } from "../util/timing.ts";

const RETRY_MS = 500;

/** Holds a worker's writes, and so its paid calls, while storage cannot be written. */
export class StorageGate {
  readonly #probe: () => Promise<void>;
  readonly #log: Logger;
  #shortage: string | undefined;
  #heldWrites = 0;

  constructor(probe: () => Promise<void>, log: Logger) {
    this.#probe = probe;
    this.#log = log;
  }

  /** Why something that has been paid for is waiting to be stored, if it is. */
  get problem(): string | undefined {
    return this.#heldWrites > 0 ? this.#shortage : undefined;
  }

  /** Tries until storage takes it, or the signal is raised. */
  async retry<T>(attempt: () => Promise<T>, signal: AbortSignal): Promise<T> {
    let held = false;
    try {
      for (;;) {
        try {
          return await attempt();
        } catch (error) {
          if (!this.noteOutage(error) || signal.aborted) throw error;
        }
        if (!held) this.#heldWrites++;
        held = true;
        await sleep(RETRY_MS, signal);
      }
    } finally {
      if (held) this.#heldWrites--;
    }
  }

  /** Resolves when an ordinary step could be stored, or when the signal is raised. */
  async wait(signal: AbortSignal): Promise<void> {
    while (this.#shortage && !signal.aborted) {
      if (!this.problem && (await this.#hasRoom()) && !this.problem) {
        if (this.#shortage) this.#log.info("Storage can be written again, and work goes on.");
        this.#shortage = undefined;
      } else await sleep(RETRY_MS, signal);
    }
  }

  /** Says whether the error is one that room would cure. */
  noteOutage(error: unknown): boolean {
    if (!(error instanceof StoreUnavailableError)) return false;
    if (!this.#shortage) this.#log.error(`${error.message} No model call is made until then.`);
    this.#shortage = error.message;
    return true;
  }

  #hasRoom(): Promise<boolean> {
    return this.#probe().then(
      () => true,
      () => false,
    );
  }
}
