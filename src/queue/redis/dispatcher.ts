import { DelayedError, type Job as Entry, type Queue, UnrecoverableError, type Worker } from "bullmq";
import type { Logger } from "pino";
import { type DueJob, isUnderway } from "../../domain/jobs/job.ts";
import type { Store } from "../../store/store.ts";
import { messageOf } from "../../util/errors.ts";
import { inBatches } from "../../util/page.ts";
import { type Repeating, repeat, within } from "../../util/timing.ts";
import type { ConsumeOptions, Consumer, Dispatcher, Handler } from "../dispatcher.ts";
import type { LiveText } from "../live-text.ts";
import type { RedisBackend } from "./backend.ts";

const RECONCILE_MS = 1000;
const WARN_EVERY_MS = 60_000;

/** Spreads jobs over any number of processes with BullMQ. An entry in Redis holds a job's id, and nothing that matters. */
export class RedisDispatcher implements Dispatcher {
  readonly redis: RedisBackend;
  readonly liveText: LiveText;
  readonly #store: Store;
  readonly #log: Logger;
  readonly #reconciling: Repeating;

  constructor(redis: RedisBackend, store: Store, log: Logger) {
    this.redis = redis;
    this.liveText = redis.liveText;
    this.#store = store;
    this.#log = log;
    // A Redis that is full or read-only refuses every pass, for as long as that lasts.
    let quietUntil = 0;
    const onError = (error: unknown): void => {
      if (performance.now() < quietUntil) return;
      quietUntil = performance.now() + WARN_EVERY_MS;
      log.warn(`Reconciling the queue failed, and is tried again: ${messageOf(error)}`);
    };
    this.#reconciling = repeat(() => this.#reconcile(), { everyMs: RECONCILE_MS, restFactor: 10, onError });
  }

  enqueue(job: DueJob, { isNew } = { isNew: false }): void {
    if (!this.redis.isReady()) return;
    (isNew ? this.#add([job]) : this.#requeue(job)).catch((error) =>
      this.#log.debug({ job_id: job.id }, `The queue missed a job, which will be enqueued again: ${messageOf(error)}`),
    );
  }

  /** If this fails, the next pass of the reconciler makes up for it. */
  async syncPause(): Promise<void> {
    if (this.redis.isReady()) await within(RECONCILE_MS, this.#copyPause()).catch(() => {});
  }

  consume(handle: Handler, { concurrency, leaseMs }: ConsumeOptions): Consumer {
    let worker: Worker | undefined;
    let isStopped = false;
    const process = (entry: Entry, token?: string): Promise<void> =>
      handle(entry.id ?? "").then(() => this.#settle(entry, token));
    this.redis.whenOpen(() => {
      if (isStopped) return;
      worker = this.redis.createWorker(process, {
        concurrency,
        lockDuration: leaseMs,
        stalledInterval: Math.min(leaseMs, 2000),
        // The store counts crashes, and forgives them as the job makes progress.
        maxStalledCount: 1_000_000_000,
        runRetryDelay: 1000,
        removeOnComplete: { count: 1000 },
        removeOnFail: { count: 1000 },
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

  findProblem(): Promise<string | undefined> {
    return this.redis.findProblem();
  }

  hasWorker(): Promise<boolean> {
    return this.redis.hasWorker();
  }

  async close(): Promise<void> {
    await within(500, this.#reconciling.stop());
    await this.redis.close();
  }

  /** Whatever happened to the run, the entry follows what the store says afterwards. */
  async #settle(entry: Entry, token: string | undefined): Promise<void> {
    const job = await this.#store.jobs.find(entry.id ?? "");
    if (!job) throw new UnrecoverableError("The store has no such job.");
    if (!isUnderway(job.status)) return;
    const delayMs = Math.max(job.runAt, job.leaseUntil ?? 0) - this.#store.database.now();
    // A Redis that has missed a pause would hand this entry out again at once.
    if (delayMs <= 0) await this.syncPause();
    await entry.moveToDelayed(Date.now() + Math.max(0, delayMs), token);
    throw new DelayedError();
  }

  async #copyPause(): Promise<void> {
    const { queue } = this.redis;
    const isPausedInRedis = await queue.isPaused();
    if (isPausedInRedis === (await this.#store.queue.isPaused())) return;
    // Release 0.1.0 kept a pause in Redis alone, and an upgrade must not end it.
    if (isPausedInRedis) await this.#store.queue.setPaused(true, { unlessSet: true });
    await ((await this.#store.queue.isPaused()) ? queue.pause() : queue.resume());
  }

  /** Gives an entry to each job that should run and has none that will be handed out, so that Redis may lose anything. */
  async #reconcile(): Promise<void> {
    // Only one process does each pass, so that the store's work does not grow with the number of processes.
    if (!this.redis.isReady() || !(await this.redis.tryLock("reconcile", RECONCILE_MS * 0.9))) return;
    await this.#copyPause();
    const due = await this.#store.queue.due();
    if (due.length === 0) return;
    const ids = async (...states: Parameters<Queue["getRanges"]>[0]): Promise<Set<string>> =>
      new Set(await this.redis.queue.getRanges(states, 0, -1));
    const pending = await ids("waiting", "prioritized", "active");
    const delayed = await ids("delayed");
    const overdue = this.#store.database.now() - RECONCILE_MS;
    const missing = due.filter(({ id, runAt }) => !pending.has(id) && (!delayed.has(id) || runAt < overdue));
    if (missing.length === 0) return;

    const finished = await ids("completed", "failed");
    const hasEntry = ({ id }: DueJob): boolean => finished.has(id) || delayed.has(id);
    await this.#add(missing.filter((job) => !hasEntry(job)));
    for (const job of missing.filter(hasEntry)) await this.#requeue(job);
  }

  /** BullMQ ignores an id that it has seen, so a finished entry has to go first. */
  async #requeue(job: DueJob): Promise<void> {
    const entry = await this.redis.queue.getJob(job.id);
    const state = await entry?.getState();
    if (state === "delayed" && job.runAt <= this.#store.database.now()) await entry?.promote();
    if (state === "completed" || state === "failed") await entry?.remove();
    await this.#add([job]);
  }

  /** Jobs are due by the store's clock. BullMQ goes by each host's, so it is given only delays. */
  async #add(jobs: DueJob[]): Promise<void> {
    for (const batch of inBatches(jobs)) {
      const now = this.#store.database.now();
      const entries = batch.map(({ id, agent, priority, runAt }) => ({
        name: agent,
        data: { job_id: id },
        opts: { jobId: id, priority, delay: Math.max(0, runAt - now) },
      }));
      await this.redis.queue.addBulk(entries);
    }
  }
}
