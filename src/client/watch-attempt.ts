import type { Connection } from "./connection.ts";
import { Deadline } from "./deadline.ts";
import { ServiceError, unreachable } from "./errors.ts";
import type { WatchOptions } from "./outage.ts";

const SILENCE_MS = 10_000;

/** One attempt of a call that watches a job. It is given up when it goes silent, as a dead peer never hangs up. */
export class Line {
  readonly #connection: Connection;
  readonly #options: WatchOptions;
  readonly #hangUp = new AbortController();

  constructor(connection: Connection, options: WatchOptions) {
    options.signal?.throwIfAborted();
    this.#connection = connection;
    this.#options = options;
    options.signal?.addEventListener("abort", this.close);
  }

  /** For the request. */
  get signal(): AbortSignal {
    return this.#hangUp.signal;
  }

  /** Only time spent waiting for the service counts, and not the time that the caller takes over an event. */
  async unlessSilent<T>(work: Promise<T>): Promise<T> {
    const { signal, silenceMs = SILENCE_MS } = this.#options;
    const deadline = new Deadline(silenceMs, () => this.#hangUp.abort(new Error(`silent for ${silenceMs / 1000} s`)));
    try {
      return await work;
    } catch (error) {
      signal?.throwIfAborted();
      throw error instanceof ServiceError ? error : unreachable(this.#connection.url, error);
    } finally {
      deadline.cancel();
    }
  }

  readonly close = (): void => {
    this.#options.signal?.removeEventListener("abort", this.close);
    this.#hangUp.abort();
  };
}
