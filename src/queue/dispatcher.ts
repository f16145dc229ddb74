import type { CrashHook } from "../domain/crash-points.ts";
import type { QueueReason } from "../domain/jobs/events.ts";
import type { DueJob } from "../domain/jobs/job.ts";
import type { EventWatch } from "../store/jobs/event-watch.ts";
import type { Scope } from "../store/queue/queue.ts";
import type { LiveText } from "./live-text.ts";

/** Claims the job and runs it, if it may run. It never rejects. */
export type Handler = (jobId: string) => Promise<void>;

export interface ConsumeOptions extends Scope {
  concurrency: number;
  leaseMs: number;
}

export interface Consumer {
  /** Hands out no more jobs. While Redis is down, the promise may never settle. */
  stop(): Promise<void>;
  disconnect?(): Promise<void>;
}

/** Hands job ids to workers. The store decides what is due and who runs it, so a dispatcher may lose or repeat an id. */
export interface Dispatcher {
  readonly liveText: LiveText;
  /** Only the dispatcher on Redis has this. */
  readonly redis?: RedisDetails;
  /** Reports a job that has been queued. It never fails and never waits. */
  enqueue(job: DueJob, options?: { isNew: boolean }): void;
  /** Reports that the queue has been paused or resumed in the store. It never fails and never waits long. */
  syncPause(): Promise<void>;
  consume(handle: Handler, options: ConsumeOptions): Consumer;
  /** Says why no job could be handed out, if none could. */
  findProblem(): Promise<string | undefined>;
  /** Says whether any process takes jobs from this dispatcher. */
  hasWorker(): Promise<boolean>;
  close(): Promise<void>;
}

export interface RedisDetails {
  /** Says why Redis cannot be used at the moment, if it cannot. */
  findOutage(): string | undefined;
  /** Gives the answer to Redis's INFO. */
  info(): Promise<string>;
  /** Gives the workers' lines of Redis's CLIENT LIST, if it answers. */
  workers(): Promise<Record<string, string>[] | undefined>;
}

const BY_CALLER_OR_SCHEDULE: QueueReason[] = ["created", "forked", "scheduled"];
/** For these reasons a worker queues a job that it was handed, and the dispatcher looks at that job again by itself. */
const BY_WORKER: QueueReason[] = ["back_off", "handed_back", "crashed"];

/** Passes on each job that a commit of this process has queued. */
export function enqueueOnCommit(watch: EventWatch, dispatcher: Dispatcher, crashPoint: CrashHook): void {
  watch.onCommit((event, job) => {
    if (event.type !== "job.queued" || BY_WORKER.includes(event.data.reason)) return;
    if (BY_CALLER_OR_SCHEDULE.includes(event.data.reason)) crashPoint("job:before-enqueue", job.id);
    dispatcher.enqueue(job, { isNew: event.seq === 1 });
  });
}
