import { BaseAdapter } from "@bull-board/api/dist/queueAdapters/base.js";
import type { JobCounts, JobStatus, QueueJob, QueueMetrics, QueueWorker, Status } from "@bull-board/api/typings/app";
import { RequestError } from "../../domain/errors.ts";
import { describeEvent, type JobEvent } from "../../domain/jobs/events.ts";
import { describeStop, isUnderway, type Job, viewJob } from "../../domain/jobs/job.ts";
import { QUEUE_STATES } from "../../domain/jobs/queue.ts";
import { unlessWrongState } from "../../services/queue-service.ts";
import { formatCount, formatUsd } from "../../util/format.ts";
import { abbreviate } from "../../util/text.ts";
import type { ApiDeps } from "../deps.ts";

export const READ_ONLY = "Jobs cannot be added or edited here. Use the console or the API.";
const DESCRIPTION = "Retry resumes a paused, failed or cancelled job. Remove cancels a job, and keeps its history.";
const LOG_LINES = 2000;

const refuse = (): Promise<never> => Promise.reject(new RequestError("forbidden", READ_ONLY));

/** Shows bull-board the jobs as the store has them, and turns its buttons into calls of the services. */
export class BoardAdapter extends BaseAdapter {
  readonly #deps: ApiDeps;

  constructor(deps: ApiDeps) {
    super("bullmq", {
      allowCompletedRetries: false,
      externalJobUrl: ({ id }) => ({ displayText: "Open in the console", href: `/jobs/${id}` }),
    });
    this.#deps = deps;
  }

  getName = (): string => "jobs";
  getStatuses = (): Status[] => ["latest", ...QUEUE_STATES];
  getJobStatuses = (): JobStatus[] => [...QUEUE_STATES];
  getJobCounts = (): Promise<JobCounts> => this.#deps.queue.counts() as Promise<JobCounts>;
  isPaused = async (): Promise<boolean> => (await this.#deps.queue.get()).paused;
  pause = async (): Promise<void> => void (await this.#deps.queue.setPaused(true));
  resume = async (): Promise<void> => void (await this.#deps.queue.setPaused(false));
  empty = (): Promise<void> => this.#deps.queue.removeAll("waiting");
  promoteAll = (): Promise<void> => this.#deps.queue.startAllNow();
  getRedisInfo = async (): Promise<string | null> => (await this.#deps.queue.redis?.info()) ?? null;
  getGlobalConcurrency = async (): Promise<null> => null;
  getJobSchedulers = async (): Promise<never[]> => [];
  getJobSchedulersCount = async (): Promise<number> => 0;
  getMetrics = async (): Promise<QueueMetrics> => ({ meta: { count: 0, prevTS: 0, prevCount: 0 }, data: [], count: 0 });
  // bull-board asks for these to draw a BullMQ flow, which no job has.
  getQueueQualifiedName = this.getName;
  getFlowProducer = async (): Promise<null> => null;
  addJob = refuse;
  obliterate = refuse;
  setGlobalConcurrency = refuse;
  removeJobScheduler = refuse;
  updateJobScheduler = refuse;
  runJobSchedulerNow = refuse;

  override getDescription(): string {
    return this.#deps.queue.redis?.findOutage() ?? DESCRIPTION;
  }

  override async getWorkers(): Promise<QueueWorker[] | null> {
    return this.normalizeWorkers(await this.#deps.queue.redis?.workers());
  }

  async getJob(id: string): Promise<QueueJob | undefined> {
    const job = await this.#deps.jobs.find(id);
    return job && this.#toCard(job);
  }

  async getJobs(statuses: JobStatus[], start = 0, end = start): Promise<QueueJob[]> {
    const range = { offset: start, limit: end - start + 1 };
    const states = QUEUE_STATES.filter((state) => statuses.includes(state));
    const jobs = (await Promise.all(states.map((state) => this.#deps.queue.list(state, range)))).flat();
    // A job that moves on between two reads is in both lists.
    return [...new Map(jobs.map((job) => [job.id, this.#toCard(job)])).values()];
  }

  async getJobLogs(id: string): Promise<string[]> {
    // A job can take days, and the page shows its other times in the reader's own zone.
    const time = ({ created_at }: JobEvent): string => `${created_at.slice(0, 10)} ${created_at.slice(11, 19)}Z`;
    return (await this.#deps.history.outline(id, LOG_LINES)).map((event) => `${time(event)} ${describeEvent(event)}`);
  }

  async clean(status: string): Promise<void> {
    const wanted = status === "wait" || status === "prioritized" ? "waiting" : status;
    for (const state of QUEUE_STATES) if (state === wanted) await this.#deps.queue.removeAll(state);
  }

  #toCard(job: Job): QueueJob {
    const { queue, jobs } = this.#deps;
    const { id, title, agent, status, steps, context, cost_usd, model, memory, result } = viewJob(job);
    const progress = `step ${steps}, context ${formatCount(context.input_tokens)} tokens, ${formatUsd(cost_usd)}`;
    const label = job.pause ? `paused (${job.pause.reason})` : status;
    const delay = status === "queued" ? Math.max(0, job.runAt - job.createdAt) : 0;
    const shown = {
      id,
      name: `${title} · ${agent}: ${label}, ${progress}`,
      data: { job_id: id, title, agent, status, model, memory },
      progress: { step: steps, context_tokens: context.input_tokens, cost_usd },
      returnvalue: result === null ? undefined : abbreviate(result, 2000),
      failedReason: describeStop(job) ?? "",
      priority: job.priority,
      stacktrace: [],
      attemptsMade: 0,
      timestamp: job.createdAt,
      delay,
      // Where the two delays differ, bull-board says that it does not know when the job will run.
      opts: { delay },
      processedOn: job.startedAt ?? undefined,
      finishedOn: isUnderway(status) ? undefined : (job.finishedAt ?? job.renewedAt),
    };
    return {
      opts: shown.opts,
      toJSON: () => shown,
      getState: async () => queue.stateOf(job),
      retry: async () => void (await jobs.resume(id).catch(unlessWrongState)),
      remove: () => queue.remove(job),
      promote: () => queue.startNow(id),
    };
  }
}
