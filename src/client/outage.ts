import type { CallOptions } from "./connection.ts";
import { isTransient, type ServiceError } from "./errors.ts";
import { waitToRetry } from "./retry.ts";

export type ConnectionChange = { state: "lost"; error: ServiceError } | { state: "regained" };

export interface WatchOptions extends CallOptions {
  /** Is told once when the service is lost, and once when it is back. The call goes on trying until `signal` ends it. */
  onConnection?(change: ConnectionChange): void;
  /** A connection that brings nothing for this long is replaced. The default is 10,000, which is five heartbeats. */
  silenceMs?: number;
}

/** Sits out the times when the service is away, and tells the caller of each. */
export class Outage {
  readonly #options: WatchOptions;
  #failures = 0;

  constructor(options: WatchOptions) {
    this.#options = options;
  }

  /** Resolves when it is time to try again. It throws an error that another attempt would not mend. */
  async sitOut(error: unknown): Promise<void> {
    if (!isTransient(error)) throw error;
    if (++this.#failures === 1) this.#options.onConnection?.({ state: "lost", error });
    await waitToRetry(this.#failures, this.#options.signal);
  }

  /** The service has answered. */
  end(): void {
    if (this.#failures === 0) return;
    this.#failures = 0;
    this.#options.onConnection?.({ state: "regained" });
  }
}
