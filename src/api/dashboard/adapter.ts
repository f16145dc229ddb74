import { BullMQAdapter } from "@bull-board/api/bullMQAdapter";
import type { Job as Entry, JobType, Queue } from "bullmq";
import { describeEvent, type JobEvent } from "../../domain/jobs/events.ts";
import { describeStop, isFinished, isUnderway, type Job, viewJob } from "../../domain/jobs/job.ts";
import type { Backend } from "../../queue/dispatcher.ts";
import { formatCount, formatUsd } from "../../util/format.ts";
import { abbreviate } from "../../util/text.ts";

/** The store, as far as the dashboard may read and change it. */
export interface BoardJobs {
  find(id: string): Promise<Job | undefined>;
  outline(id: string): Promise<JobEvent[]>;
  resume(id: string): Promise<unknown>;
  cancel(id: string): Promise<unknown>;
  promote(id: string): Promise<unknown>;
}

type Statuses = Parameters<BullMQAdapter["getJobs"]>[0];

/** Shows each queue entry as its job is in the store, and turns bull-board's buttons into changes to the store. */
export class BoardAdapter extends BullMQAdapter {
  override readonly allowCompletedRetries = false;
  readonly #backend: Backend;
  readonly #queue: Queue;
  readonly #jobs: BoardJobs;

  constructor(backend: Backend, jobs: BoardJobs) {
    const description = "Retry resumes a paused, failed or cancelled job. Remove cancels a job, and keeps its history.";
    super(backend.queue, {
      description,
      externalJobUrl: ({ id }) => ({ displayText: "Open in the console", href: `/jobs/${id}` }),
    });
    this.#backend = backend;
    this.#queue = backend.queue;
    this.#jobs = jobs;
  }

  override get supportsGlobalRateLimit(): boolean {
    return false;
  }

  /** No entry ever has children, and the tab would crowd out those in use. */
  override getJobStatuses(): Statuses {
    return super.getJobStatuses().filter((status) => status !== "waiting-children");
  }

  override async getJob(id: string): Promise<Entry | undefined> {
    const entry = await super.getJob(id);
    return entry && this.#dress(entry);
  }

  override async getJobs(statuses: Statuses, start?: number, end?: number): Promise<Entry[]> {
    return Promise.all((await super.getJobs(statuses, start, end)).map((entry) => this.#dress(entry)));
  }

  override async getJobLogs(id: string): Promise<string[]> {
    // A job can take days, and the page shows its other times in the reader's own zone.
    const time = ({ created_at }: JobEvent): string => `${created_at.slice(0, 10)} ${created_at.slice(11, 19)}Z`;
    return (await this.#jobs.outline(id)).map((event) => `${time(event)} ${describeEvent(event)}`);
  }

  /** The embedded queue cannot list its workers, and bull-board would warn that there are none. */
  override async getWorkers(): ReturnType<BullMQAdapter["getWorkers"]> {
    return this.#backend.exclusive ? null : super.getWorkers();
  }

  override clean(status: Parameters<BullMQAdapter["clean"]>[0]): Promise<void> {
    return this.#forEach([status], (id) => this.#remove(id));
  }

  override empty(): Promise<void> {
    return this.#forEach(["waiting", "prioritized"], (id) => this.#remove(id));
  }

  override promoteAll(): Promise<void> {
    return this.#forEach(["delayed"], (id) => this.#jobs.promote(id));
  }

  async #forEach(states: JobType[], action: (id: string) => Promise<unknown>): Promise<void> {
    for (const id of await this.#queue.getRanges(states, 0, -1)) await action(id);
  }

  /** An entry that a worker holds cannot be removed. It ends by itself once its job is cancelled. */
  async #remove(id: string): Promise<void> {
    const job = await this.#jobs.find(id);
    if (job && !isFinished(job.status)) await this.#jobs.cancel(id);
    if ((await this.#queue.getJobState(id)) !== "active") await this.#queue.remove(id);
  }

  async #dress(entry: Entry): Promise<Entry> {
    const job = await this.#jobs.find(entry.id ?? "");
    if (!job) return entry;
    const { id, status } = job;
    const { steps, context, cost_usd, model, memory, result } = viewJob(job);
    const progress = `step ${steps}, context ${formatCount(context.input_tokens)} tokens, ${formatUsd(cost_usd)}`;
    const label = job.pause ? `paused (${job.pause.reason})` : status;
    const stop = describeStop(job);
    const delay = status === "queued" ? Math.max(0, job.runAt - job.createdAt) : 0;
    const shown = {
      ...entry.toJSON(),
      name: `${job.agent}: ${label}, ${progress}`,
      data: { job_id: id, agent: job.agent, status, model, memory },
      progress: { step: steps, context_tokens: context.input_tokens, cost_usd },
      returnvalue: result === null ? undefined : abbreviate(result, 2000),
      failedReason: stop,
      priority: job.priority,
      stacktrace: [],
      attemptsMade: 0,
      attemptsStarted: 0,
      timestamp: job.createdAt,
      delay,
      // Where the two differ, bull-board says that it does not know when the job will run.
      opts: { ...entry.opts, delay },
      processedOn: job.startedAt ?? undefined,
      finishedOn: isUnderway(status) ? undefined : (job.finishedAt ?? job.renewedAt),
    };
    return Object.assign(entry, {
      toJSON: () => shown,
      retry: async () => (stop ? this.#jobs.resume(id) : undefined),
      remove: () => this.#remove(id),
      promote: () => this.#jobs.promote(id),
    });
  }
}
