import type { CallOptions } from "./connection.ts";
import { isTransient, type ServiceError } from "./errors.ts";
import { waitToRetry } from "./retry.ts";

export type ConnectionChange = { state: "lost"; error: ServiceError } | { state: "regained" };

export interface WatchOptions extends CallOptions {
  /** Is called once when the service is lost, and once when it is back. Retries go on until `signal` aborts. */
  onConnection?(change: ConnectionChange): void;
  /** A connection that brings nothing for this long is replaced. The default is 10,000, which is five heartbeats. */
  silenceMs?: number;
}

/** Tracks an outage of the service: it spaces out the retries, and reports the start and the end to the caller. */
export class Outage {
  readonly #options: WatchOptions;
  #failures = 0;

  constructor(options: WatchOptions) {
    this.#options = options;
  }

  /** Resolves when it is time to try again. It rethrows an error that is not transient. */
  async backOff(error: unknown): Promise<void> {
    if (!isTransient(error)) throw error;
    if (++this.#failures === 1) this.#options.onConnection?.({ state: "lost", error });
    await waitToRetry(this.#failures, this.#options.signal);
  }

  /** Records that the service has answered. */
  end(): void {
    if (this.#failures === 0) return;
    this.#failures = 0;
    this.#options.onConnection?.({ state: "regained" });
  }
}
