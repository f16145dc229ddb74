import { LRUCache } from "lru-cache";

const FIRST_WAIT_MS = 500;
const LONGEST_WAIT_MS = 300_000;
/** Long enough for any rate limit. A wrong header costs one needless attempt an hour, not a job that never wakes. */
const LONGEST_RETRY_AFTER_MS = 3_600_000;

/** The wait after `failures` in a row. It is jittered, so that jobs that failed together do not return together. */
export function backOffMs(failures: number, retryAfterMs = 0, random: () => number = Math.random): number {
  const ceiling = Math.min(FIRST_WAIT_MS * 2 ** (failures - 1), LONGEST_WAIT_MS);
  const asked = Math.min(retryAfterMs, LONGEST_RETRY_AFTER_MS);
  return Math.round(Math.max(ceiling * (0.5 + random() / 2), asked * (1 + random() / 10)));
}

/** Keeps this process's jobs away from a model that has just refused one of them for its rate limit. */
export class HoldBack {
  readonly #until = new LRUCache<string, number>({ max: 200 });

  hold(model: string, until: number): void {
    this.#until.set(model, Math.max(until, this.until(model)));
  }

  until(model: string): number {
    return this.#until.get(model) ?? 0;
  }
}
