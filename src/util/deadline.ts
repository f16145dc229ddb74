/** Time is counted in slices, so a process that was suspended loses at most one of them. */
const SLICE_MS = 1000;
/** A timer that fires this late was blocked, and so was the reading of whatever arrived meanwhile. */
const LATE_MS = 100;

/**
 * A timer for giving up on an answer. After SIGSTOP or a laptop's sleep, a plain timer fires before the answer that
 * waits in its socket has been read. This one counts only the time that the process could have read it in.
 */
export class Deadline {
  readonly #onExpire: () => void;
  #ms: number;
  #startedAt = 0;
  #countedMs = 0;
  #hadGrace = false;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(ms: number, onExpire: () => void) {
    this.#ms = ms;
    this.#onExpire = onExpire;
    this.restart();
  }

  /** Restarts the countdown, even after it has expired or was cancelled. */
  restart(ms: number = this.#ms): void {
    this.cancel();
    [this.#ms, this.#countedMs, this.#hadGrace] = [ms, 0, false];
    this.#wait(Math.min(ms, SLICE_MS));
  }

  cancel(): void {
    clearTimeout(this.#timer);
  }

  #wait(ms: number): void {
    this.#startedAt = performance.now();
    this.#timer = setTimeout(() => this.#count(ms), ms);
  }

  #count(sliceMs: number): void {
    const tookMs = performance.now() - this.#startedAt;
    const isLate = tookMs > sliceMs + LATE_MS;
    this.#countedMs += isLate ? sliceMs : Math.max(tookMs, sliceMs);
    const leftMs = this.#ms - this.#countedMs;
    if (isLate && leftMs < SLICE_MS && !this.#hadGrace) {
      this.#hadGrace = true;
      this.#wait(Math.min(this.#ms, SLICE_MS));
    } else if (leftMs > 0) this.#wait(Math.min(leftMs, SLICE_MS));
    // The extra timer lets the event loop read its sockets once more before the deadline expires.
    else this.#timer = setTimeout(this.#onExpire, 1);
  }
}
