import type { Logger } from "pino";
import { type FileEntry, sha256, workspaceOf } from "../domain/files/files.ts";
import { type Decision, isUnderway, type Job } from "../domain/jobs/job.ts";
import {
  type CreateJob,
  type ForkJob,
  type MessageRequest,
  type ResumeJob,
  toBlocks,
} from "../domain/jobs/requests.ts";
import { cleanPath } from "../files/paths.ts";
import type { FileRange } from "../store/files/file-queries.ts";
import type { Idempotency } from "../store/jobs/idempotency.ts";
import type { Creation, JobFilter, Jobs } from "../store/jobs/jobs.ts";
import type { Store } from "../store/store.ts";
import { stringifyExactJson } from "../util/exact-json.ts";
import { isObject } from "../util/json.ts";
import type { Page } from "../util/page.ts";
import { sleep } from "../util/timing.ts";
import type { JobPlanner } from "./jobs/job-planner.ts";
import { checkedOptions } from "./jobs/new-job.ts";
import { noSuchFile } from "./memory-service.ts";

const READER_TIMEOUT_MS = 1000;

export class JobService {
  readonly #store: Store;
  readonly #jobs: Jobs;
  readonly #planner: JobPlanner;
  readonly #log: Logger;

  constructor(store: Store, planner: JobPlanner, log: Logger) {
    this.#store = store;
    this.#jobs = store.jobs;
    this.#planner = planner;
    this.#log = log;
  }

  find(id: string): Promise<Job | undefined> {
    return this.#jobs.find(id);
  }

  get(id: string): Promise<Job> {
    return this.#jobs.get(id);
  }

  list(filter: JobFilter): Promise<Page<Job>> {
    return this.#jobs.list(filter);
  }

  /** Gives the job once it is neither queued nor running, or as it is when the signal is raised. */
  async wait(id: string, signal: AbortSignal): Promise<Job> {
    for (;;) {
      const job = await this.#jobs.get(id);
      if (!isUnderway(job.status) || signal.aborted) return job;
      await this.#store.watch.until(id, ({ status }) => !isUnderway(status), signal);
    }
  }

  async files(id: string, range: FileRange): Promise<FileEntry[]> {
    return this.#store.files.under(workspaceOf((await this.get(id)).id), "", range);
  }

  async readFile(id: string, given: string): Promise<{ file: FileEntry; bytes: Buffer }> {
    const [space, path] = [workspaceOf((await this.get(id)).id), cleanPath("workspace", given)];
    const file = await this.#store.files.find(space, path);
    if (!file) throw noSuchFile(path);
    return { file, bytes: await this.#store.files.content(file) };
  }

  create(request: CreateJob, key?: string): Promise<Creation> {
    const idempotency = idempotencyOf(key, request);
    return this.#once(idempotency, async () => this.#jobs.create(await this.#planner.job(request), idempotency));
  }

  fork(id: string, request: ForkJob, key?: string): Promise<Creation> {
    const idempotency = idempotencyOf(key, [id, request]);
    return this.#once(idempotency, async () => {
      const source = await this.#jobs.get(id);
      const origin = await this.#jobs.memoryOrigin(source);
      const fork = await this.#planner.fork(source, origin, await this.#jobs.snapshot(id), request);
      return this.#jobs.fork(fork, idempotency);
    });
  }

  cancel(id: string): Promise<Job> {
    return this.#jobs.cancel(id);
  }

  async resume(id: string, request: ResumeJob = {}): Promise<Job> {
    const options = checkedOptions((await this.#jobs.snapshot(id)).options, request);
    const unpriced = this.#planner.isUnpriced(id, options.model);
    return this.#jobs.resume(id, { options, unpriced, limits: request.limits });
  }

  say(id: string, request: MessageRequest, key?: string): Promise<Job> {
    return this.#jobs.say(id, toBlocks(request.content), idempotencyOf(key, request));
  }

  decide(id: string, toolUseId: string, decision: Decision): Promise<Job> {
    return this.#jobs.decide(id, toolUseId, decision);
  }

  async erase(id: string): Promise<void> {
    for (const job_id of await this.#store.eraser.erase(id)) this.#log.info({ job_id }, "erased");
    // If a long read blocks this, the next housekeeping pass clears the traces.
    await this.#store.versions.clearTraces(READER_TIMEOUT_MS);
  }

  /** Erases the jobs that finished longer ago than this. */
  async expire(retentionMs: number, signal: AbortSignal): Promise<void> {
    for await (const ids of this.#store.eraser.expire(this.#store.database.now() - retentionMs)) {
      for (const job_id of ids) this.#log.info({ job_id }, "erased for its age");
      await sleep(0);
      if (signal.aborted) return;
    }
  }

  /** A repeated request is looked up before any check, so that it finds its job even if the agent has changed. */
  async #once(idempotency: Idempotency | undefined, insert: () => Promise<Creation>): Promise<Creation> {
    const earlier = idempotency && (await this.#jobs.findRepeat(idempotency));
    return earlier ? { job: earlier, created: false } : insert();
  }
}

/** The hash is the same for two requests that differ only in the order of their keys. */
function idempotencyOf(key: string | undefined, request: object): Idempotency | undefined {
  return key ? { key, requestSha256: sha256(stringifyExactJson(withSortedKeys(request))) } : undefined;
}

function withSortedKeys(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withSortedKeys);
  if (!isObject(value)) return value;
  const entries = Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1));
  return Object.fromEntries(entries.map(([key, part]) => [key, withSortedKeys(part)]));
}
