import type { Clock } from "../../util/timing.ts";

/** Estimates the server's time from its answers and a monotonic timer. The host's own clock plays no part. */
export class ServerClock {
  /** Holds the time when the server started, or when this process first reached it after an outage. */
  upSince = 0;
  #offset = Number.NEGATIVE_INFINITY;
  #hadOutage = false;

  readonly now: Clock = () => Math.floor(performance.now() + this.#offset);

  /** The server read its clock at some time since `askedAt`. The estimate moves only as far as that demands. */
  set(reading: { now: number; startedAt: number }, askedAt: number): void {
    const [min, max] = [reading.now - performance.now(), reading.now - askedAt];
    this.#offset = Math.min(Math.max(this.#offset, min), max);
    this.upSince = Math.floor(Math.max(this.upSince, this.#hadOutage ? reading.now : reading.startedAt));
    this.#hadOutage = false;
  }

  noteOutage(): void {
    this.#hadOutage = true;
  }
}
