import { LRUCache } from "lru-cache";
import { backOffMs } from "../util/back-off.ts";

const BACK_OFF = { firstMs: 500, maxMs: 300_000, jitter: [0.5, 1] } as const;
/** An hour covers any rate limit. With this cap, a wrong header cannot make a job sleep for ever. */
const MAX_RETRY_AFTER_MS = 3_600_000;

/** Gives the wait after `failures` failed calls in a row. It honours `retryAfterMs` up to an hour. */
export function retryDelayMs(failures: number, retryAfterMs = 0, random: () => number = Math.random): number {
  const asked = Math.min(retryAfterMs, MAX_RETRY_AFTER_MS);
  return Math.max(backOffMs(BACK_OFF, failures, random), Math.round(asked * (1 + random() / 10)));
}

/** Keeps this process's jobs away from a model that has just refused one of them for its rate limit. */
export class RateLimiter {
  readonly #until = new LRUCache<string, number>({ max: 200 });

  hold(model: string, until: number): void {
    this.#until.set(model, Math.max(until, this.until(model)));
  }

  until(model: string): number {
    return this.#until.get(model) ?? 0;
  }
}
