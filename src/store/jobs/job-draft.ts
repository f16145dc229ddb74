import { eq, sql } from "drizzle-orm";
import type { Block, Message } from "../../domain/history/content.ts";
import type { EventData, EventType, JobEvent, QueueReason } from "../../domain/jobs/events.ts";
import {
  canMove,
  isFinished,
  isoTime,
  type Job,
  NO_FAILURES,
  type PausedChild,
  runningMsAt,
  type Status,
  waitsForPerson,
} from "../../domain/jobs/job.ts";
import type { Tx } from "../database.ts";
import { inOrder, inserter, placeholders, prepared } from "../prepared.ts";
import { events, jobs, messages } from "../tables.ts";
import { findJob, noSuchJob } from "./job-queries.ts";

const insertMessage = inserter(messages);
const insertEvent = inserter(events);
/** The query's variant is the list of columns to update. */
const updateJob = prepared((tx, columns: string) =>
  tx
    .update(jobs)
    .set(placeholders(columns.split(",")))
    .where(eq(jobs.id, sql.placeholder("id"))),
);

/** Holds one draft for each job that a transaction changes. The jobs are new, or in the family that it has locked. */
export class Drafts {
  readonly tx: Tx;
  readonly now: number;
  /** Holds the ids of the calls that begin to wait for a person. Their job and all its ancestors announce them. */
  readonly newlyWaiting = new Set<string>();
  readonly #byId = new Map<string, JobDraft>();

  constructor(tx: Tx, now: number) {
    this.tx = tx;
    this.now = now;
  }

  get all(): JobDraft[] {
    return [...this.#byId.values()];
  }

  async find(id: string): Promise<JobDraft | undefined> {
    const known = this.#byId.get(id);
    if (known) return known;
    const job = await findJob(this.tx, id);
    return job && this.add(job);
  }

  async get(id: string): Promise<JobDraft> {
    const draft = await this.find(id);
    if (!draft) throw noSuchJob(id);
    return draft;
  }

  /** The job must be stored exactly as given, and have no draft yet. */
  add(job: Job): JobDraft {
    const draft = new JobDraft(this, job);
    this.#byId.set(job.id, draft);
    return draft;
  }
}

/** Collects one transaction's changes to one job. It numbers messages and events, which keeps them free of gaps. */
export class JobDraft {
  readonly drafts: Drafts;
  readonly tx: Tx;
  readonly now: number;
  readonly before: Pick<Job, "status" | "pause">;
  /** This object includes the changes so far. */
  readonly job: Job;
  readonly appended: Required<Message>[] = [];
  readonly emitted: JobEvent[] = [];
  /** This transaction has added these descendants to the job's pause. */
  newlyPaused: PausedChild[] = [];
  readonly #changes: Partial<Job> = {};

  constructor(drafts: Drafts, job: Job) {
    this.drafts = drafts;
    this.tx = drafts.tx;
    this.now = drafts.now;
    this.before = { status: job.status, pause: job.pause };
    this.job = job;
  }

  get newlyWaiting(): Set<string> {
    return this.drafts.newlyWaiting;
  }

  set(changes: Partial<Job>): void {
    Object.assign(this.job, changes);
    Object.assign(this.#changes, changes);
    if (changes.pause !== undefined) this.set({ waitsForPerson: waitsForPerson(this.job) });
  }

  /** Changes the status, and clears the old one's pause, error and finishing time. */
  move(status: Status, changes: Partial<Job> = {}): void {
    if (!canMove(this.job.status, status)) throw new Error(`A ${this.job.status} job cannot become ${status}.`);
    this.set({ status, pause: null, error: null, finishedAt: isFinished(status) ? this.now : null, ...changes });
  }

  queue(reason: QueueReason, runAt: number = this.now): void {
    this.move("queued", { runAt });
    this.emit("job.queued", { reason, run_at: isoTime(runAt) });
  }

  /** Queues a stopped job, and resets every count that can make it give up. */
  restart(reason: QueueReason): void {
    const counts = { crashes: 0, toolCrashes: null, cutOffs: 0, invalidAnswers: 0, ...NO_FAILURES };
    this.set({ ...counts, window: { ...this.job.window, falseStarts: 0 }, result: null, output: null });
    this.queue(reason);
  }

  cancel(): void {
    if (this.job.status === "running") this.countRunningTime();
    this.move("cancelled");
    this.emit("job.cancelled", {});
  }

  countRunningTime(): void {
    this.set({ runningMs: runningMsAt(this.job, this.now), renewedAt: this.now });
  }

  append(
    kind: Message["kind"],
    content: Block[],
    { stopReason = null, received = null }: Partial<Message> = {},
  ): number {
    const seq = this.job.lastMessage + 1;
    this.set({ lastMessage: seq });
    const role = kind === "response" ? "assistant" : "user";
    this.appended.push({ seq, role, kind, content, stopReason, received, step: this.job.steps, createdAt: this.now });
    return seq;
  }

  emit<Type extends EventType>(type: Type, data: EventData[Type]): number {
    const seq = this.job.lastEvent + 1;
    this.set({ lastEvent: seq });
    this.emitted.push({ seq, type, job_id: this.job.id, created_at: isoTime(this.now), data } as JobEvent);
    return seq;
  }

  async save(): Promise<void> {
    const { tx, job, now: createdAt } = this;
    const columns = Object.keys(this.#changes).sort().join();
    const eventRows = this.emitted.map(({ seq, type, data }) => ({ jobId: job.id, seq, type, data, createdAt }));
    await inOrder([
      ...this.appended.map((message) => () => insertMessage(tx, { jobId: job.id, ...message })),
      ...eventRows.map((row) => () => insertEvent(tx, row)),
      () => columns && updateJob(tx, columns).run({ ...this.#changes, id: job.id }),
    ]);
  }
}
