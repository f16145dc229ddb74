import { and, asc, desc, eq, inArray, isNull, lt, lte, or } from "drizzle-orm";
import type { Block } from "../domain/content.ts";
import { RequestError } from "../domain/errors.ts";
import type { FileChange } from "../domain/files.ts";
import {
  canMove,
  type Decision,
  type DueJob,
  isFinished,
  isoTime,
  type Job,
  type Limits,
  type Status,
} from "../domain/job.ts";
import type { ModelOptions, Snapshot } from "../domain/model-options.ts";
import { type Page, toPage } from "../domain/page.ts";
import { hasUnpricedCost, NO_USAGE } from "../domain/usage.ts";
import { windowFrom } from "../domain/window.ts";
import type { Database, Tx } from "./database.ts";
import { applyChanges, ensureSpace } from "./file-writes.ts";
import { JobDraft } from "./job-draft.ts";
import { findJob, type JobWriter, noSuchJob } from "./job-writer.ts";
import { readSnapshot, reviseSnapshot } from "./snapshots.ts";
import { calls, idempotencyKeys, jobs, snapshots } from "./tables.ts";

export interface Idempotency {
  key: string;
  requestSha256: string;
}

export interface NewJob extends Pick<Job, "id" | "agent" | "memory" | "priority" | "limits" | "metadata" | "unpriced"> {
  delayMs: number;
  snapshot: Snapshot;
  prompt: Block[];
  files: FileChange[];
  idempotency?: Idempotency;
}

export interface JobFilter {
  status?: Status;
  agent?: string;
  memory?: string;
  parentId?: string;
  before?: string;
  limit: number;
}

export interface Resumption {
  limits?: Limits;
  options: ModelOptions;
  unpriced: boolean;
}

/** What callers do to jobs. What a run does is in `Runs`. */
export class Jobs {
  readonly #database: Database;
  readonly #writer: JobWriter;

  constructor(database: Database, writer: JobWriter) {
    this.#database = database;
    this.#writer = writer;
  }

  create(input: NewJob): Promise<{ job: Job; created: boolean }> {
    return this.#database.write(
      async (tx) => {
        const earlier = input.idempotency && (await findRepeat(tx, input.idempotency));
        return earlier ? { job: earlier, created: false } : { job: await insertJob(tx, input), created: true };
      },
      { synced: true },
    );
  }

  /** The job that the same request made before. */
  findRepeat(idempotency: Idempotency): Promise<Job | undefined> {
    return this.#database.read((tx) => findRepeat(tx, idempotency));
  }

  find(id: string): Promise<Job | undefined> {
    return this.#database.read((tx) => findJob(tx, id));
  }

  async get(id: string): Promise<Job> {
    const job = await this.find(id);
    if (!job) throw noSuchJob(id);
    return job;
  }

  async snapshot(id: string): Promise<Snapshot> {
    return this.#database.read((tx) => readSnapshot(tx, id));
  }

  /** Newest first: ids sort by time. */
  async list({ status, agent, memory, parentId, before, limit }: JobFilter): Promise<Page<Job>> {
    const matches = and(
      status === undefined ? undefined : eq(jobs.status, status),
      agent === undefined ? undefined : eq(jobs.agent, agent),
      memory === undefined ? undefined : eq(jobs.memory, memory),
      parentId === undefined ? undefined : eq(jobs.parentId, parentId),
      before === undefined ? undefined : lt(jobs.id, before),
    );
    const rows = await this.#database.read((tx) =>
      tx
        .select()
        .from(jobs)
        .where(matches)
        .orderBy(desc(jobs.id))
        .limit(limit + 1),
    );
    return toPage(rows, limit);
  }

  /** Jobs that should run, now or after their delay, and that no live lease holds. Most urgent first. */
  due(): Promise<DueJob[]> {
    const unheld = or(isNull(jobs.leaseUntil), lte(jobs.leaseUntil, Date.now()));
    return this.#database.read((tx) =>
      tx
        .select({ id: jobs.id, agent: jobs.agent, priority: jobs.priority, runAt: jobs.runAt })
        .from(jobs)
        .where(and(inArray(jobs.status, ["queued", "running"]), unheld))
        .orderBy(asc(jobs.priority), asc(jobs.id)),
    );
  }

  /** A running job keeps its lease until its worker has stopped, so that a quick resume does not run beside it. */
  cancel(id: string): Promise<Job> {
    const cancel = (draft: JobDraft): Job => {
      const { status } = draft.job;
      if (status === "cancelled") return draft.job;
      if (isFinished(status)) throw wrongState(draft.job, "so there is nothing to cancel");
      if (status === "running") draft.countRunningTime();
      draft.move("cancelled");
      draft.emit("job.cancelled", {});
      return draft.job;
    };
    return this.#writer.change(id, cancel, { synced: true });
  }

  resume(id: string, { limits, options, unpriced }: Resumption): Promise<Job> {
    const resume = async (draft: JobDraft): Promise<Job> => {
      const { tx, job } = draft;
      if (job.status === "running" || !canMove(job.status, "queued")) {
        throw wrongState(job, "and only a paused, failed or cancelled job can be resumed");
      }
      await reviseSnapshot(tx, id, { options });
      // What one model refused says nothing of another.
      const ceiling = options.model === job.model ? job.window.ceiling : {};
      draft.set({
        model: options.model,
        window: { ...job.window, ceiling, falseStarts: 0 },
        limits: { ...job.limits, ...limits },
        unpriced: unpriced || hasUnpricedCost(job),
        crashes: 0,
        cutOffs: 0,
        misfits: 0,
        failedAttempts: 0,
        failingSince: null,
      });
      draft.queue("resumed");
      return job;
    };
    return this.#writer.change(id, resume, { synced: true });
  }

  /** The job need not be paused: an earlier decision in the same step may have set it going. */
  decide(id: string, toolUseId: string, decision: Decision): Promise<Job> {
    const decide = async (draft: JobDraft): Promise<Job> => {
      const { tx, job } = draft;
      if (isFinished(job.status)) throw wrongState(job, "so no call waits for a decision");
      const [call] = await tx
        .update(calls)
        .set({ waiting: false, decision })
        .where(and(eq(calls.jobId, id), eq(calls.toolUseId, toolUseId), eq(calls.waiting, true)))
        .returning({ name: calls.name });
      if (!call) {
        const message = "tool_use_id: No such call waits for a decision. The job's pause.calls lists those that do.";
        throw new RequestError("wrong_state", message);
      }
      draft.emit("tool.decided", { step: job.steps, tool_use_id: toolUseId, name: call.name, ...decision });
      if (job.status === "paused") draft.queue("decided");
      return job;
    };
    return this.#writer.change(id, decide, { synced: true });
  }

  /** Ends a queued job's delay or back-off. */
  promote(id: string): Promise<Job> {
    return this.#writer.change(id, (draft) => {
      if (draft.job.status === "queued") draft.set({ runAt: Math.min(draft.job.runAt, draft.now) });
      return draft.job;
    });
  }
}

function wrongState(job: Job, consequence: string): RequestError {
  return new RequestError("wrong_state", `The job's status is ${job.status}, ${consequence}.`);
}

async function findRepeat(tx: Tx, { key, requestSha256 }: Idempotency): Promise<Job | undefined> {
  const [used] = await tx.select().from(idempotencyKeys).where(eq(idempotencyKeys.key, key));
  if (!used) return undefined;
  if (used.requestSha256 !== requestSha256) {
    const message = `Idempotency-Key: This key made ${used.jobId} from another body. Use a new key for a new job.`;
    throw new RequestError("idempotency_key_reused", message);
  }
  return findJob(tx, used.jobId);
}

async function insertJob(tx: Tx, { delayMs, snapshot, prompt, files, idempotency, ...given }: NewJob): Promise<Job> {
  const now = Date.now();
  const job: Job = {
    ...given,
    status: "queued",
    model: snapshot.options.model,
    parentId: null,
    result: null,
    output: null,
    pause: null,
    error: null,
    steps: 0,
    usage: NO_USAGE,
    nanoUsd: 0,
    context: { input_tokens: 0, cleared_tool_uses: 0, cleared_input_tokens: 0, cleared_thinking_turns: 0, windows: 1 },
    window: windowFrom(1),
    runningMs: 0,
    runAt: now + delayMs,
    epoch: 0,
    leaseUntil: null,
    renewedAt: now,
    crashes: 0,
    failedAttempts: 0,
    failingSince: null,
    cutOffs: 0,
    misfits: 0,
    container: null,
    droppedThinking: [],
    lastMessage: 0,
    lastEvent: 0,
    createdAt: now,
    startedAt: null,
    finishedAt: null,
  };
  await tx.insert(jobs).values(job);
  await tx.insert(snapshots).values({ jobId: job.id, snapshot });
  if (idempotency) await tx.insert(idempotencyKeys).values({ ...idempotency, jobId: job.id });
  if (job.memory !== null) await ensureSpace(tx, { kind: "memory", name: job.memory });
  await applyChanges(tx, { kind: "workspace", name: job.id }, files, { author: "api", jobId: job.id, step: 0 });

  const draft = new JobDraft(tx, job);
  draft.append("prompt", prompt);
  draft.emit("job.queued", { reason: "created", run_at: isoTime(job.runAt) });
  await draft.save();
  return job;
}
