import type { Logger } from "pino";
import type { CrashHook } from "../domain/crash-points.ts";
import { sha256 } from "../domain/files/files.ts";
import { FAMILY_REASONS } from "../domain/jobs/events.ts";
import type { Decision, Job } from "../domain/jobs/job.ts";
import {
  type CreateJob,
  type ForkJob,
  type MessageRequest,
  type ResumeJob,
  toBlocks,
} from "../domain/jobs/requests.ts";
import type { JobQueue } from "../queue/redis/dispatcher.ts";
import type { Idempotency } from "../store/jobs/idempotency.ts";
import type { Creation, Jobs } from "../store/jobs/jobs.ts";
import type { Store } from "../store/store.ts";
import { stringifyExactJson } from "../util/exact-json.ts";
import { isObject } from "../util/json.ts";
import { sleep } from "../util/timing.ts";
import type { JobPlanner } from "./jobs/job-planner.ts";
import { checkedOptions } from "./jobs/new-job.ts";

interface JobServiceOptions {
  store: Store;
  queue: Pick<JobQueue, "ring" | "forget">;
  planner: JobPlanner;
  log: Logger;
  crashPoint: CrashHook;
}

const READER_PATIENCE_MS = 1000;

/** What a caller can do to a job. Each commits first, and rings the queue second. */
export class JobService {
  readonly #options: JobServiceOptions;
  readonly #jobs: Jobs;

  constructor(options: JobServiceOptions) {
    const { store, queue } = options;
    this.#options = options;
    this.#jobs = store.jobs;
    store.watch.onCommit(({ type, data }, job) => {
      const isByFamily = type === "job.queued" && FAMILY_REASONS.some((reason) => reason === data.reason);
      if (isByFamily) void queue.ring(job, { isNew: data.reason === "delegated" });
    });
  }

  create(request: CreateJob, key?: string): Promise<Creation> {
    const idempotency = idempotencyOf(key, request);
    return this.#once(idempotency, async () =>
      this.#jobs.create(await this.#options.planner.job(request), idempotency),
    );
  }

  fork(id: string, request: ForkJob, key?: string): Promise<Creation> {
    const idempotency = idempotencyOf(key, [id, request]);
    return this.#once(idempotency, async () => {
      const source = await this.#jobs.get(id);
      const origin = await this.#jobs.memoryOrigin(source);
      const fork = await this.#options.planner.fork(source, origin, await this.#jobs.snapshot(id), request);
      return this.#jobs.fork(fork, idempotency);
    });
  }

  /** The ring lets a delayed entry end now, so that the dashboard does not show it as waiting. */
  async cancel(id: string): Promise<Job> {
    const job = await this.#jobs.cancel(id);
    if (job.runAt > this.#options.store.database.now()) await this.#options.queue.ring({ ...job, runAt: 0 });
    return job;
  }

  async resume(id: string, request: ResumeJob = {}): Promise<Job> {
    const options = checkedOptions((await this.#jobs.snapshot(id)).options, request);
    const unpriced = this.#options.planner.isUnpriced(id, options.model);
    return this.#rung(await this.#jobs.resume(id, { options, unpriced, limits: request.limits }));
  }

  async say(id: string, request: MessageRequest, key?: string): Promise<Job> {
    return this.#rung(await this.#jobs.say(id, toBlocks(request.content), idempotencyOf(key, request)));
  }

  async decide(id: string, toolUseId: string, decision: Decision): Promise<Job> {
    return this.#rung(await this.#jobs.decide(id, toolUseId, decision));
  }

  async promote(id: string): Promise<Job> {
    return this.#rung(await this.#jobs.promote(id));
  }

  async erase(id: string): Promise<void> {
    const { store } = this.#options;
    await this.#forget(await store.eraser.erase(id), "erased");
    // If a reader is in the way, the next sweep does it.
    await store.versions.clearTraces(READER_PATIENCE_MS);
  }

  /** Erases the jobs that finished longer ago than this. */
  async expire(retentionMs: number, signal: AbortSignal): Promise<void> {
    for await (const ids of this.#options.store.eraser.expire(this.#options.store.database.now() - retentionMs)) {
      await this.#forget(ids, "erased for its age");
      await sleep(0);
      if (signal.aborted) return;
    }
  }

  async #once(idempotency: Idempotency | undefined, insert: () => Promise<Creation>): Promise<Creation> {
    // Before any check, so that a repeat finds its job although the agent has changed since.
    const earlier = idempotency && (await this.#jobs.findRepeat(idempotency));
    const { job, created } = earlier ? { job: earlier, created: false } : await insert();
    if (created) {
      this.#options.crashPoint("job:before-enqueue", job.id);
      await this.#options.queue.ring(job, { isNew: true });
    }
    return { job, created };
  }

  async #rung(job: Job): Promise<Job> {
    if (job.status === "queued") await this.#options.queue.ring(job);
    return job;
  }

  async #forget(ids: string[], words: string): Promise<void> {
    for (const id of ids) this.#options.log.info({ job_id: id }, words);
    await this.#options.queue.forget(ids);
  }
}

/** The same for two requests that differ only in the order of their keys. */
function idempotencyOf(key: string | undefined, request: object): Idempotency | undefined {
  return key ? { key, requestSha256: sha256(stringifyExactJson(withSortedKeys(request))) } : undefined;
}

function withSortedKeys(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withSortedKeys);
  if (!isObject(value)) return value;
  const entries = Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1));
  return Object.fromEntries(entries.map(([key, part]) => [key, withSortedKeys(part)]));
}
