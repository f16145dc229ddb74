import type { Connection } from "./connection.ts";
import { Deadline } from "./deadline.ts";
import { ServiceError, unreachable } from "./errors.ts";
import type { WatchOptions } from "./outage.ts";

const IDLE_TIMEOUT_MS = 10_000;

/** One request of a call that watches a job. It has an idle timeout, since a dead peer never closes its socket. */
export class WatchAttempt {
  readonly #connection: Connection;
  readonly #options: WatchOptions;
  readonly #controller = new AbortController();

  constructor(connection: Connection, options: WatchOptions) {
    options.signal?.throwIfAborted();
    this.#connection = connection;
    this.#options = options;
    options.signal?.addEventListener("abort", this.close);
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** Aborts the request if `work` takes too long. Time that the caller spends between two calls does not count. */
  async withIdleTimeout<T>(work: Promise<T>): Promise<T> {
    const { signal, silenceMs = IDLE_TIMEOUT_MS } = this.#options;
    const deadline = new Deadline(silenceMs, () =>
      this.#controller.abort(new Error(`silent for ${silenceMs / 1000} s`)),
    );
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
    this.#controller.abort();
  };
}
