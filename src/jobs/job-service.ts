import type { Logger } from "pino";
import type { CrashHook } from "../domain/crash-points.ts";
import { sha256 } from "../domain/files.ts";
import type { Decision, Job } from "../domain/job.ts";
import { isObject } from "../domain/json.ts";
import type { CreateJob, ResumeJob } from "../domain/requests.ts";
import type { Memory } from "../memory/memory.ts";
import type { Prices } from "../model/prices.ts";
import type { JobQueue } from "../queue/job-queue.ts";
import type { Jobs } from "../store/jobs.ts";
import { checkedOptions, type JobSetting, newJob } from "./new-job.ts";

interface JobServiceOptions extends JobSetting {
  jobs: Jobs;
  queue: JobQueue;
  memory: Memory;
  prices: Prices;
  log: Logger;
  crashPoint: CrashHook;
}

/** What a caller can do to a job. Each commits first, and rings the queue second. */
export class JobService {
  readonly #options: JobServiceOptions;

  constructor(options: JobServiceOptions) {
    this.#options = options;
  }

  async create(request: CreateJob, idempotencyKey?: string): Promise<{ job: Job; created: boolean }> {
    const { jobs, queue, memory, log, crashPoint } = this.#options;
    const idempotency = idempotencyKey ? { key: idempotencyKey, requestSha256: fingerprint(request) } : undefined;
    // Before any check, so that a repeat finds its job although the agent has changed since.
    const earlier = idempotency && (await jobs.findRepeat(idempotency));
    if (earlier) return { job: earlier, created: false };

    const given = newJob(request, this.#options);
    if (given.memory !== null) await memory.checkName(given.memory);
    const unpriced = this.#isUnpriced(given.id, given.snapshot.options.model);
    const { job, created } = await jobs.create({ ...given, unpriced, idempotency });
    if (created) {
      log.info({ job_id: job.id }, `accepted for the agent ${job.agent}`);
      crashPoint("job:before-enqueue", job.id);
      await queue.ring(job, { isNew: true });
    }
    return { job, created };
  }

  /** The ring lets a delayed entry end now, so that the dashboard does not show it as waiting. */
  async cancel(id: string): Promise<Job> {
    const job = await this.#options.jobs.cancel(id);
    if (job.runAt > Date.now()) await this.#options.queue.ring({ ...job, runAt: 0 });
    return job;
  }

  async resume(id: string, request: ResumeJob = {}): Promise<Job> {
    const { jobs } = this.#options;
    const options = checkedOptions((await jobs.snapshot(id)).options, request);
    const unpriced = this.#isUnpriced(id, options.model);
    return this.#rung(await jobs.resume(id, { options, unpriced, limits: request.limits }));
  }

  async decide(id: string, toolUseId: string, decision: Decision): Promise<Job> {
    return this.#rung(await this.#options.jobs.decide(id, toolUseId, decision));
  }

  async promote(id: string): Promise<Job> {
    return this.#rung(await this.#options.jobs.promote(id));
  }

  async #rung(job: Job): Promise<Job> {
    await this.#options.queue.ring(job);
    return job;
  }

  #isUnpriced(jobId: string, model: string): boolean {
    if (this.#options.prices.knows(model)) return false;
    this.#options.log.warn(
      { job_id: jobId },
      `The model ${model} has no known price, so max_cost_usd counts it at the highest known rates. ` +
        "Add it under `prices` in longhaul.yaml.",
    );
    return true;
  }
}

/** The same for two requests that differ only in the order of their keys. */
function fingerprint(request: CreateJob): string {
  const sorted = (_key: string, value: unknown): unknown =>
    isObject(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;
  return sha256(JSON.stringify(request, sorted));
}
