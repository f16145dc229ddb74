import { inArray } from "drizzle-orm";
import type { JobEvent } from "../../domain/jobs/events.ts";
import type { Job } from "../../domain/jobs/job.ts";
import { inBatches } from "../../util/page.ts";
import { type Repeating, repeat } from "../../util/timing.ts";
import type { Database } from "../database.ts";
import { jobs } from "../tables.ts";

interface Waiter {
  after: number;
  wake(): void;
}

/** `job` is as the event's transaction left it. */
type Listener = (event: JobEvent, job: Job) => void;

const POLL_MS = 100;

/** Wakes whoever waits for a job's next event. Local commits do so at once, and one shared poll finds the others. */
export class EventWatch {
  readonly #waiters = new Map<string, Set<Waiter>>();
  readonly #listeners: Listener[] = [];
  readonly #database: Database;
  #polling: Repeating | undefined;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Resolves when the job has an event numbered above `after`, when it is gone, or when the signal is raised. */
  next(jobId: string, after: number, signal: AbortSignal): Promise<void> {
    if (signal.aborted) return Promise.resolve();
    return new Promise((resolve) => {
      const waiters = this.#waiters.get(jobId) ?? new Set();
      const wake = (): void => {
        signal.removeEventListener("abort", wake);
        waiters.delete(waiter);
        if (waiters.size === 0) this.#waiters.delete(jobId);
        resolve();
      };
      const waiter = { after, wake };
      signal.addEventListener("abort", wake);
      this.#waiters.set(jobId, waiters.add(waiter));
      // The next poll makes up for a failed one, and the waiter's own read reports a permanent fault.
      this.#polling ??= repeat(() => this.#poll(), { everyMs: POLL_MS, onError: () => {} });
    });
  }

  /** The listener gets each event that this process commits. */
  onCommit(listener: Listener): void {
    this.#listeners.push(listener);
  }

  committed(event: JobEvent, job: Job): void {
    for (const listener of this.#listeners) listener(event, job);
    this.#announce(event.job_id, event.seq);
  }

  #announce(jobId: string, lastEvent: number): void {
    for (const waiter of this.#waiters.get(jobId) ?? []) if (lastEvent > waiter.after) waiter.wake();
  }

  async #poll(): Promise<void> {
    if (this.#waiters.size === 0) {
      // The next waiter starts the polling again.
      void this.#polling?.stop();
      this.#polling = undefined;
    }
    for (const ids of inBatches([...this.#waiters.keys()])) {
      const rows = await this.#database.read((tx) =>
        tx.select({ id: jobs.id, lastEvent: jobs.lastEvent }).from(jobs).where(inArray(jobs.id, ids)),
      );
      const lastEvents = new Map(rows.map(({ id, lastEvent }) => [id, lastEvent]));
      // A job that was erased since the last poll has taken its final events with it.
      for (const id of ids) this.#announce(id, lastEvents.get(id) ?? Number.POSITIVE_INFINITY);
    }
  }

  async close(): Promise<void> {
    await this.#polling?.stop();
  }
}
