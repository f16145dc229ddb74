import { Deadline } from "../../util/deadline.ts";
import type { Accumulator } from "./accumulator.ts";

/** Reading on to the body's end leaves the connection fit for the next step, which is worth this much of a wait. */
const AFTER_STOP_MS = 500;
const AFTER_STOP_REASON_MS = 2000;
/** Pings are all that long thinking sends. */
const MAX_THINKING_MS = 2 * 3600 * 1000;

/** Gives up on a stream that is silent, or that sends nothing but pings. */
export class Watchdog {
  readonly #idleMs: number;
  readonly #outOfTimeAt: number;
  readonly #silence: Deadline;
  readonly #standstill: Deadline;
  #isEnding = false;

  /** Once the job's `timeLeftMs` is up, a stream that only pings counts as idle. */
  constructor({ idleMs, timeLeftMs }: { idleMs: number; timeLeftMs: number }, giveUp: (why: Error) => void) {
    this.#idleMs = idleMs;
    this.#outOfTimeAt = Date.now() + timeLeftMs;
    this.#silence = new Deadline(idleMs, () =>
      giveUp(new Error(`The call timed out: nothing came for ${idleMs / 1000} s.`)),
    );
    this.#standstill = new Deadline(this.#patienceMs(), () =>
      giveUp(new Error("The stream sent nothing but pings for too long.")),
    );
  }

  noteBytes(): void {
    this.#silence.restart();
  }

  noteEvents({ hasStopped, isComplete }: Accumulator): void {
    const wasEnding = this.#isEnding;
    this.#isEnding = hasStopped || isComplete;
    if (!this.#isEnding) this.#standstill.restart(this.#patienceMs());
    // Events that repeat behind the end must not keep the stream open.
    else if (!wasEnding) this.#standstill.restart(hasStopped && isComplete ? AFTER_STOP_MS : AFTER_STOP_REASON_MS);
  }

  stop(): void {
    this.#silence.cancel();
    this.#standstill.cancel();
  }

  #patienceMs(): number {
    return Math.max(this.#idleMs, Math.min(MAX_THINKING_MS, this.#outOfTimeAt - Date.now()));
  }
}
