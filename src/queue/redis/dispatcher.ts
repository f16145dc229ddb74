import { DelayedError, type Job as Entry, type JobsOptions, type Queue, UnrecoverableError, type Worker } from "bullmq";
import type { Logger } from "pino";
import type { DueJob } from "../../domain/jobs/job.ts";
import { messageOf } from "../../util/errors.ts";
import { inBatches } from "../../util/page.ts";
import { type Clock, within } from "../../util/timing.ts";
import type { Backend } from "../dispatcher.ts";

/** What becomes of a queue entry once a worker has looked at its job. */
export type RunResult = { kind: "done" } | { kind: "stopped"; reason: string } | { kind: "later"; afterMs: number };

export interface Consumer {
  /** Takes no more entries, and resolves when those under way are settled. With Redis away, that may be never. */
  stop(): Promise<void>;
  disconnect(): Promise<void>;
}

const RING_PATIENCE_MS = 1000;
/** For the dashboard. The store keeps every job. */
const KEPT = { completed: 1000, failed: 5000 };

/** The doorbell. An entry has its job's id, and says nothing but "look at this job". */
export class JobQueue {
  readonly backend: Backend;
  readonly #now: Clock;
  readonly #log: Logger;

  /** `now` is the store's clock, by which jobs are due. BullMQ goes by each host's, so it is given only delays. */
  constructor(backend: Backend, now: Clock, log: Logger) {
    this.#now = now;
    this.backend = backend;
    this.#log = log;
  }

  get #queue(): Queue {
    return this.backend.queue;
  }

  /** Never fails and never waits long: the job is stored, and the reconciler makes up for a ring that is lost. */
  async ring(job: DueJob, { isNew = false } = {}): Promise<void> {
    if (!this.backend.isReady()) return;
    const ringing = (isNew ? this.add([job]) : this.#ringAgain(job)).catch((error) =>
      this.#log.debug({ job_id: job.id }, `The queue missed a job, which will be enqueued again: ${messageOf(error)}`),
    );
    await within(RING_PATIENCE_MS, ringing);
  }

  /** Gives each job an entry, unless it has one in any state. */
  async add(jobs: DueJob[]): Promise<void> {
    for (const batch of inBatches(jobs)) await this.#queue.addBulk(batch.map((job) => toEntry(job, this.#now())));
  }

  /** Sees to it that each job that `readDue` gives, most urgent first, has an entry that will ring in time. */
  async reconcile(readDue: () => Promise<DueJob[]>): Promise<void> {
    const due = await readDue();
    if (due.length === 0) return;
    const ids = async (...states: Parameters<Queue["getRanges"]>[0]): Promise<Set<string>> =>
      new Set(await this.#queue.getRanges(states, 0, -1));
    const pending = await ids("waiting", "prioritized", "active");
    const delayed = await ids("delayed");
    const overdue = this.#now() - RING_PATIENCE_MS;
    const isSilent = ({ id, runAt }: DueJob): boolean => !pending.has(id) && (!delayed.has(id) || runAt < overdue);
    const suspects = new Set(due.filter(isSilent).map(({ id }) => id));
    if (suspects.size === 0) return;

    const finished = await ids("completed", "failed");
    // An entry also goes when its job is cancelled or erased, so only a read that follows the queue's can tell.
    const silent = (await readDue()).filter(({ id }) => suspects.has(id));
    const hasEntry = ({ id }: DueJob): boolean => finished.has(id) || delayed.has(id);
    await this.add(silent.filter((job) => !hasEntry(job)));
    for (const job of silent.filter(hasEntry)) await this.ring(job);
  }

  /** For jobs that are erased. An entry that stays behind shows nothing but an id, and is trimmed in time. */
  async forget(ids: string[]): Promise<void> {
    if (!this.backend.isReady()) return;
    await within(RING_PATIENCE_MS, Promise.allSettled(ids.map((id) => this.#queue.remove(id))));
  }

  /** Drops the oldest finished entries. BullMQ's own way would read the whole embedded queue each time a job ends. */
  async trim(): Promise<void> {
    const counts = await this.#queue.getJobCounts("completed", "failed");
    for (const state of ["completed", "failed"] as const) {
      const excess = (counts[state] ?? 0) - KEPT[state];
      if (excess > 0) await this.#queue.clean(0, excess, state);
    }
  }

  consume(handle: (jobId: string) => Promise<RunResult>, options: { concurrency: number; leaseMs: number }): Consumer {
    const process = async (entry: Entry, token?: string): Promise<void> => {
      const fate = await handle(entry.id ?? "");
      if (fate.kind === "stopped") throw new UnrecoverableError(fate.reason);
      if (fate.kind === "done") return;
      await entry.moveToDelayed(Date.now() + fate.afterMs, token);
      throw new DelayedError();
    };
    let worker: Worker | undefined;
    let isStopped = false;
    this.backend.whenOpen(() => {
      if (isStopped) return;
      worker = this.backend.createWorker("jobs", process, {
        concurrency: options.concurrency,
        lockDuration: options.leaseMs,
        stalledInterval: Math.min(options.leaseMs, 2000),
        // The store counts crashes, and forgives them as the job makes progress.
        maxStalledCount: 1_000_000_000,
        runRetryDelay: 1000,
      });
      // Lost locks and entries are expected after an outage, and harmless: the lease decides who runs a job.
      worker.on("error", (error) => this.#log.debug(`The queue reported: ${error.message}`));
    });
    const end = async (how: "close" | "disconnect"): Promise<void> => {
      isStopped = true;
      await worker?.[how]().catch((err) => this.#log.warn({ err }, "Leaving the queue failed."));
    };
    return { stop: () => end("close"), disconnect: () => end("disconnect") };
  }

  /** BullMQ ignores an id that it has seen, so a finished entry has to go first. */
  async #ringAgain(job: DueJob): Promise<void> {
    const entry = await this.#queue.getJob(job.id);
    const state = await entry?.getState();
    // An entry that was added only for the dashboard waits behind every job.
    if ((state === "prioritized" || state === "delayed") && entry?.priority !== job.priority) {
      await entry?.changePriority({ priority: job.priority });
    }
    if (state === "delayed" && job.runAt <= this.#now()) await entry?.promote();
    if (state === "completed" || state === "failed") await entry?.remove();
    await this.add([job]);
  }
}

function toEntry(
  { id, agent, priority, runAt }: DueJob,
  now: number,
): { name: string; data: object; opts: JobsOptions } {
  const delay = Math.max(0, runAt - now);
  return { name: agent, data: { job_id: id }, opts: { jobId: id, priority, delay } };
}
