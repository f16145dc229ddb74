import { Deadline } from "../../util/deadline.ts";
import type { Accumulator } from "./accumulator.ts";

/** Reading to the body's end lets the next step reuse the connection, which is worth this long a wait. */
const AFTER_STOP_MS = 500;
const AFTER_STOP_REASON_MS = 2000;
/** While the model thinks, the stream may send nothing but pings for this long. */
const MAX_THINKING_MS = 2 * 3600 * 1000;

/** Gives up on a stream that is silent, or that sends nothing but pings. */
export class Watchdog {
  readonly #idleMs: number;
  readonly #outOfTimeAt: number;
  readonly #silence: Deadline;
  readonly #stall: Deadline;
  #isEnding = false;

  /** Once the job's `timeLeftMs` is up, a stream that only pings counts as idle. */
  constructor({ idleMs, timeLeftMs }: { idleMs: number; timeLeftMs: number }, giveUp: (reason: Error) => void) {
    this.#idleMs = idleMs;
    this.#outOfTimeAt = Date.now() + timeLeftMs;
    const failWith = (message: string) => (): void => giveUp(new Error(message));
    this.#silence = new Deadline(idleMs, failWith(`The call timed out: nothing came for ${idleMs / 1000} s.`));
    this.#stall = new Deadline(this.#stallTimeoutMs(), failWith("The stream sent nothing but pings for too long."));
  }

  noteBytes(): void {
    this.#silence.restart();
  }

  noteEvents({ hasStopped, isComplete }: Accumulator): void {
    const wasEnding = this.#isEnding;
    this.#isEnding = hasStopped || isComplete;
    if (!this.#isEnding) this.#stall.restart(this.#stallTimeoutMs());
    // Events that repeat after the end must not keep the stream open.
    else if (!wasEnding) this.#stall.restart(hasStopped && isComplete ? AFTER_STOP_MS : AFTER_STOP_REASON_MS);
  }

  stop(): void {
    this.#silence.cancel();
    this.#stall.cancel();
  }

  #stallTimeoutMs(): number {
    return Math.max(this.#idleMs, Math.min(MAX_THINKING_MS, this.#outOfTimeAt - Date.now()));
  }
}
