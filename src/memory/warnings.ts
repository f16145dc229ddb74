import type { Logger } from "pino";

const MAX_WARNINGS = 10_000;
const PERIOD_MS = 24 * 3600 * 1000;

/** Each sweep meets the same problems again. This logs each once a day, and only so many in all. */
export class Warnings {
  readonly #log: Pick<Logger, "warn">;
  readonly #logged = new Set<string>();
  #since = Date.now();

  constructor(log: Pick<Logger, "warn">) {
    this.#log = log;
  }

  warn(message: string): void {
    if (Date.now() - this.#since > PERIOD_MS) {
      this.#logged.clear();
      this.#since = Date.now();
    }
    if (this.#logged.has(message) || this.#logged.size >= MAX_WARNINGS) return;
    this.#logged.add(message);
    this.#log.warn(message);
    if (this.#logged.size === MAX_WARNINGS) this.#log.warn("Further problems with memory files are not logged today.");
  }
}
