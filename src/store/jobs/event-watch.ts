import { inArray } from "drizzle-orm";
import type { JobEvent } from "../../domain/jobs/events.ts";
import type { Job } from "../../domain/jobs/job.ts";
import { inBatches } from "../../util/page.ts";
import { type Repeating, repeat } from "../../util/timing.ts";
import type { Database } from "../database.ts";
import { jobs } from "../tables.ts";

type Progress = Pick<Job, "lastEvent" | "status">;

interface Waiter {
  isReached(job: Progress): boolean;
  wake(): void;
}

/** `job` is as the event's transaction left it. */
type Listener = (event: JobEvent, job: Job) => void;

const POLL_MS = 100;

/** Wakes whoever waits for a job to get on. Local commits do so at once, and one shared poll finds the others. */
export class EventWatch {
  readonly #waiters = new Map<string, Set<Waiter>>();
  readonly #listeners: Listener[] = [];
  readonly #database: Database;
  #polling: Repeating | undefined;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Resolves when `isReached` holds for the job, when the job is gone, or when the signal is raised. */
  until(jobId: string, isReached: Waiter["isReached"], signal: AbortSignal): Promise<void> {
    if (signal.aborted) return Promise.resolve();
    return new Promise((resolve) => {
      const waiters = this.#waiters.get(jobId) ?? new Set();
      const wake = (): void => {
        signal.removeEventListener("abort", wake);
        waiters.delete(waiter);
        if (waiters.size === 0) this.#waiters.delete(jobId);
        resolve();
      };
      const waiter = { isReached, wake };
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
    this.#announce(job.id, job);
  }

  #announce(jobId: string, job: Progress | undefined): void {
    for (const waiter of this.#waiters.get(jobId) ?? []) if (!job || waiter.isReached(job)) waiter.wake();
  }

  async #poll(): Promise<void> {
    if (this.#waiters.size === 0) {
      // The next waiter starts the polling again.
      void this.#polling?.stop();
      this.#polling = undefined;
    }
    for (const ids of inBatches([...this.#waiters.keys()])) {
      const rows = await this.#database.read((tx) =>
        tx
          .select({ id: jobs.id, lastEvent: jobs.lastEvent, status: jobs.status })
          .from(jobs)
          .where(inArray(jobs.id, ids)),
      );
      const found = new Map(rows.map((row) => [row.id, row]));
      // A job that was erased since the last poll has taken its final events with it.
      for (const id of ids) this.#announce(id, found.get(id));
    }
  }

  async close(): Promise<void> {
    await this.#polling?.stop();
  }
}
