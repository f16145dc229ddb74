import type { Clock } from "../../util/timing.ts";

/** The server's time, from its answers and a stopwatch. The host's own clock plays no part. */
export class ServerClock {
  /** When the server started, or this process first reached it after an outage. */
  upSince = 0;
  #offset = Number.NEGATIVE_INFINITY;
  #wasAway = false;

  readonly now: Clock = () => Math.floor(performance.now() + this.#offset);

  /** The server read its clock at some time since `askedAt`. What we believe is moved only as far as that demands. */
  set(reading: { now: number; startedAt: number }, askedAt: number): void {
    const [least, most] = [reading.now - performance.now(), reading.now - askedAt];
    this.#offset = Math.min(Math.max(this.#offset, least), most);
    this.upSince = Math.floor(Math.max(this.upSince, this.#wasAway ? reading.now : reading.startedAt));
    this.#wasAway = false;
  }

  noteOutage(): void {
    this.#wasAway = true;
  }
}
