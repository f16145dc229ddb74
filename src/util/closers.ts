import type { Logger } from "pino";

/** Collects the resources that must be closed. `Argument` is passed on to each closer. */
export class Closers<Argument = void> {
  readonly #log: Pick<Logger, "error">;
  readonly #open: { part: string; close(argument: Argument): unknown }[] = [];

  constructor(log: Pick<Logger, "error">) {
    this.#log = log;
  }

  /** `part` names the resource in the log, as in "the store". */
  add(part: string, close: (argument: Argument) => unknown): void {
    this.#open.push({ part, close });
  }

  /** Closes in reverse order and never throws. A closer that fails is logged, and the rest still run. */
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
