import type { Logger } from "pino";
import { StoreUnavailableError } from "../domain/errors.ts";
import { sleep } from "../util/timing.ts";

const RETRY_MS = 500;

/** Holds a worker's writes, and so its paid calls, while storage cannot be written. */
export class StorageGate {
  readonly #probe: () => Promise<void>;
  readonly #log: Logger;
  #outage: string | undefined;
  #heldWrites = 0;

  constructor(probe: () => Promise<void>, log: Logger) {
    this.#probe = probe;
    this.#log = log;
  }

  /** Returns why something that has been paid for is waiting to be stored, if anything is. */
  get problem(): string | undefined {
    return this.#heldWrites > 0 ? this.#outage : undefined;
  }

  /** Retries until storage is available, or the signal is raised. */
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
    while (this.#outage && !signal.aborted) {
      if (!this.problem && (await this.#isWritable()) && !this.problem) {
        if (this.#outage) this.#log.info("Storage can be written again, and work goes on.");
        this.#outage = undefined;
      } else await sleep(RETRY_MS, signal);
    }
  }

  /** Returns whether the error is a storage outage, and closes the gate if so. */
  noteOutage(error: unknown): boolean {
    if (!(error instanceof StoreUnavailableError)) return false;
    if (!this.#outage) this.#log.error(`${error.message} No model call is made until then.`);
    this.#outage = error.message;
    return true;
  }

  #isWritable(): Promise<boolean> {
    return this.#probe().then(
      () => true,
      () => false,
    );
  }
}
