import type { Logger } from "pino";

/** What has been opened and must be closed. `Argument` is passed on to each closer. */
export class Closers<Argument = void> {
  readonly #log: Pick<Logger, "error">;
  readonly #open: { part: string; close(argument: Argument): unknown }[] = [];

  constructor(log: Pick<Logger, "error">) {
    this.#log = log;
  }

  /** `part` names it in the log, as in "the store". */
  add(part: string, close: (argument: Argument) => unknown): void {
    this.#open.push({ part, close });
  }

  /** Closes the latest first. It never throws: a closer that fails is logged, and the rest still run. */
  async close(argument: Argument): Promise<void> {
    for (const { part, close } of this.#open.splice(0).reverse()) {
      try {
        await close(argument);
      } catch (err) {
        this.#log.error({ err }, `Closing ${part} failed.`);
      }
    }
  }
}
