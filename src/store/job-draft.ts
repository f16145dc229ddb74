import { eq } from "drizzle-orm";
import type { Block, Message } from "../domain/content.ts";
import type { EventData, EventType, JobEvent } from "../domain/events.ts";
import { canMove, isFinished, isoTime, type Job, runningMsAt, type Status } from "../domain/job.ts";
import type { Tx } from "./database.ts";
import { events, jobs, messages } from "./tables.ts";

/** The changes that one transaction makes to one job. Numbering here is what keeps messages and events gapless. */
export class JobDraft {
  readonly tx: Tx;
  readonly now = Date.now();
  /** The job with the changes so far. */
  readonly job: Job;
  readonly appended: Message[] = [];
  readonly emitted: JobEvent[] = [];
  readonly #changes: Partial<Job> = {};

  constructor(tx: Tx, job: Job) {
    this.tx = tx;
    this.job = job;
  }

  set(changes: Partial<Job>): void {
    Object.assign(this.job, changes);
    Object.assign(this.#changes, changes);
  }

  /** Leaves the old status behind, with its pause, error and finishing time. */
  move(status: Status, changes: Partial<Job> = {}): void {
    if (!canMove(this.job.status, status)) throw new Error(`A ${this.job.status} job cannot become ${status}.`);
    this.set({ status, pause: null, error: null, finishedAt: isFinished(status) ? this.now : null, ...changes });
  }

  queue(reason: EventData["job.queued"]["reason"], runAt: number = this.now): void {
    this.move("queued", { runAt });
    this.emit("job.queued", { reason, run_at: isoTime(runAt) });
  }

  countRunningTime(): void {
    this.set({ runningMs: runningMsAt(this.job, this.now), renewedAt: this.now });
  }

  append(kind: Message["kind"], content: Block[], stopReason: string | null = null): number {
    const seq = this.job.lastMessage + 1;
    this.set({ lastMessage: seq });
    const role = kind === "response" ? "assistant" : "user";
    this.appended.push({ seq, role, kind, content, stopReason, step: this.job.steps, createdAt: this.now });
    return seq;
  }

  emit<Type extends EventType>(type: Type, data: EventData[Type]): void {
    const seq = this.job.lastEvent + 1;
    this.set({ lastEvent: seq });
    this.emitted.push({ seq, type, job_id: this.job.id, created_at: isoTime(this.now), data } as JobEvent);
  }

  async save(): Promise<void> {
    const { tx, job } = this;
    for (const message of this.appended) await tx.insert(messages).values({ jobId: job.id, ...message });
    for (const { seq, type, data } of this.emitted) {
      await tx.insert(events).values({ jobId: job.id, seq, type, data, createdAt: this.now });
    }
    if (Object.keys(this.#changes).length > 0) await tx.update(jobs).set(this.#changes).where(eq(jobs.id, job.id));
  }
}
