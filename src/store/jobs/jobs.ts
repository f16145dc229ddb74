import { and, between, count, desc, eq, lt, min } from "drizzle-orm";
import { RequestError } from "../../domain/errors.ts";
import type { Block } from "../../domain/history/content.ts";
import { ON_ANOTHER_MODEL } from "../../domain/history/window.ts";
import { JOB_ID_LENGTH } from "../../domain/jobs/ids.ts";
import {
  type Call,
  type Decision,
  isFinished,
  isUnderway,
  type Job,
  type Limits,
  type PausedChild,
  type Status,
} from "../../domain/jobs/job.ts";
import type { ModelOptions, Snapshot } from "../../domain/model/model-options.ts";
import { hasUnpricedCost } from "../../domain/model/usage.ts";
import { type Page, toPage } from "../../util/page.ts";
import type { Database } from "../database.ts";
import { readCalls } from "../runs/calls.ts";
import { calls, jobs } from "../tables.ts";
import { pausedDescendants, WAITS_FOR_PERSON, withWholePause } from "./awaited-children.ts";
import { cancelDescendants, reviveChildren } from "./family.ts";
import { type Fork, insertFork } from "./fork.ts";
import { findRepeat, type Idempotency, isRepeatedMessage, keepKey } from "./idempotency.ts";
import { receiveMessage, waitingCharacters } from "./inbox.ts";
import type { Drafts, JobDraft } from "./job-draft.ts";
import { insertJob, type NewJob } from "./job-insert.ts";
import {
  ancestorsOf,
  type Descendant,
  descendantsOf,
  findJob,
  memoryOriginOf,
  noSuchJob,
  wrongState,
} from "./job-queries.ts";
import type { JobWriter } from "./job-writer.ts";
import { readSnapshot, reviseSnapshot } from "./snapshots.ts";

/** All that waits joins one request, and the API takes none that is larger. */
const FULL_INBOX_MB = 32;

/** `created` is false for the repeat of a request. */
export interface Creation {
  job: Job;
  created: boolean;
}

export interface JobFilter {
  status?: Status;
  agent?: string;
  memory?: string;
  parentId?: string;
  schedule?: string;
  idPrefix?: string;
  waitsForPerson?: boolean;
  before?: string;
  limit: number;
}

export interface Census {
  counts: Partial<Record<Status, number>>;
  /** When the queued job that is due first may start. */
  firstRunAt: number | null;
}

export interface Resumption {
  limits?: Limits;
  options: ModelOptions;
  unpriced: boolean;
}

/** What callers do to jobs. What a run does is in `Journal`. */
export class Jobs {
  readonly #database: Database;
  readonly #writer: JobWriter;

  constructor(database: Database, writer: JobWriter) {
    this.#database = database;
    this.#writer = writer;
  }

  create(given: NewJob, idempotency?: Idempotency): Promise<Creation> {
    return this.#insertOnce((drafts) => insertJob(drafts, given, "created"), idempotency);
  }

  fork(fork: Fork, idempotency?: Idempotency): Promise<Creation> {
    return this.#insertOnce((drafts) => insertFork(drafts, fork), idempotency);
  }

  #insertOnce(insert: (drafts: Drafts) => Promise<Job>, idempotency: Idempotency | undefined): Promise<Creation> {
    const once = async (drafts: Drafts): Promise<Creation> => {
      if (idempotency) await drafts.tx.lock(`key ${idempotency.key}`);
      const earlier = idempotency && (await findRepeat(drafts.tx, idempotency));
      if (earlier) return { job: earlier, created: false };
      const job = await insert(drafts);
      if (idempotency) await keepKey(drafts.tx, idempotency, job.id);
      return { job, created: true };
    };
    return this.#writer.transact(once, { synced: true });
  }

  /** The job that the same request made before. */
  findRepeat(idempotency: Idempotency): Promise<Job | undefined> {
    return this.#database.read((tx) => findRepeat(tx, idempotency));
  }

  find(id: string): Promise<Job | undefined> {
    return this.#database.read((tx) => findJob(tx, id));
  }

  /** Unlike `find`, this lists all its paused children, however many they are. */
  get(id: string): Promise<Job> {
    return this.#database.read(async (tx) => {
      const job = await findJob(tx, id);
      if (!job) throw noSuchJob(id);
      return withWholePause(tx, job);
    });
  }

  async memoryOrigin(job: Job): Promise<Job> {
    return job.memoryChoice ? job : this.#database.read((tx) => memoryOriginOf(tx, job));
  }

  /** Its parent first. */
  ancestors(job: Job): Promise<Job[]> {
    return this.#database.read((tx) => ancestorsOf(tx, job));
  }

  /** The tool calls of the step that is under way. */
  calls(id: string): Promise<Call[]> {
    return this.#database.read((tx) => readCalls(tx, id));
  }

  descendants(id: string): Promise<Descendant[]> {
    return this.#database.read((tx) => descendantsOf(tx, [id]));
  }

  async snapshot(id: string): Promise<Snapshot> {
    return this.#database.read((tx) => readSnapshot(tx, id));
  }

  /** Newest first: ids sort by time. */
  list(filter: JobFilter): Promise<Page<Job>> {
    const { status, agent, memory, parentId, schedule, idPrefix, waitsForPerson, before, limit } = filter;
    const matches = and(
      status === undefined ? undefined : eq(jobs.status, status),
      agent === undefined ? undefined : eq(jobs.agent, agent),
      memory === undefined ? undefined : eq(jobs.memory, memory),
      parentId === undefined ? undefined : eq(jobs.parentId, parentId),
      schedule === undefined ? undefined : eq(jobs.schedule, schedule),
      // A range, since LIKE would not use the index. No character of an id sorts after z, in any collation.
      idPrefix === undefined ? undefined : between(jobs.id, idPrefix, idPrefix + "z".repeat(JOB_ID_LENGTH)),
      waitsForPerson === undefined ? undefined : waitsForPerson ? WAITS_FOR_PERSON : eq(jobs.waitsForPerson, false),
      before === undefined ? undefined : lt(jobs.id, before),
    );
    return this.#database.read(async (tx) => {
      const rows = await tx
        .select()
        .from(jobs)
        .where(matches)
        .orderBy(desc(jobs.id))
        .limit(limit + 1);
      const whole: Job[] = [];
      for (const row of rows) whole.push(await withWholePause(tx, row));
      return toPage(whole, limit);
    });
  }

  census(): Promise<Census> {
    return this.#database.read(async (tx) => {
      const rows = await tx.select({ status: jobs.status, total: count() }).from(jobs).groupBy(jobs.status);
      const [queued] = await tx
        .select({ first: min(jobs.runAt) })
        .from(jobs)
        .where(eq(jobs.status, "queued"));
      return {
        counts: Object.fromEntries(rows.map(({ status, total }) => [status, total])),
        firstRunAt: queued?.first ?? null,
      };
    });
  }

  /** A running job keeps its lease until its worker has stopped, so that a quick resume does not run beside it. */
  cancel(id: string): Promise<Job> {
    const cancel = async (draft: JobDraft): Promise<Job> => {
      const { status } = draft.job;
      if (status !== "cancelled" && isFinished(status)) throw wrongState(draft.job, "so there is nothing to cancel");
      if (status !== "cancelled") draft.cancel();
      await cancelDescendants(draft);
      return draft.job;
    };
    return this.#writer.change(id, cancel, { synced: true });
  }

  resume(id: string, { limits, options, unpriced }: Resumption): Promise<Job> {
    const resume = async (draft: JobDraft): Promise<Job> => {
      const { tx, job } = draft;
      if (isUnderway(job.status) || job.status === "completed") {
        throw wrongState(job, "and only a paused, failed or cancelled job can be resumed");
      }
      await reviseSnapshot(tx, id, { options });
      const window = options.model === job.model ? job.window : { ...job.window, ...ON_ANOTHER_MODEL };
      draft.set({
        model: options.model,
        window,
        limits: { ...job.limits, ...limits },
        unpriced: unpriced || hasUnpricedCost(job),
      });
      draft.restart("resumed");
      await reviveChildren(draft);
      return job;
    };
    return this.#writer.change(id, resume, { synced: true });
  }

  /** It waits in the job's inbox for the next step, and sets a finished job going again. */
  say(id: string, content: Block[], idempotency?: Idempotency): Promise<Job> {
    const say = async (draft: JobDraft): Promise<Job> => {
      const { tx, job } = draft;
      if (idempotency && (await isRepeatedMessage(tx, id, idempotency))) return withWholePause(tx, job);
      if (job.unread > 0 && (await waitingCharacters(draft)) > FULL_INBOX_MB * 1024 * 1024) {
        throw wrongState(job, `and over ${FULL_INBOX_MB} MB of messages wait for its next step. Send more after that`);
      }
      await receiveMessage(draft, content);
      if (isFinished(job.status)) {
        draft.restart("message");
        await reviveChildren(draft);
      }
      return withWholePause(tx, job);
    };
    return this.#writer.change(id, say, { synced: true });
  }

  /** The job need not be paused: an earlier decision in the same step may have set it going. */
  decide(id: string, toolUseId: string, decision: Decision): Promise<Job> {
    const decide = async (draft: JobDraft): Promise<Job> => {
      const { tx, job } = draft;
      if (isFinished(job.status)) throw wrongState(job, "so no call waits for a decision");
      const isWaiting = and(eq(calls.jobId, id), eq(calls.toolUseId, toolUseId), eq(calls.waiting, true));
      const [call] = await tx.select().from(calls).where(isWaiting);
      if (!call) throw notWaiting(job.pause ? await pausedDescendants(tx, id) : [], toolUseId);
      // A call that was interrupted can be approved again, and the model has not had the first message yet.
      const said = new Set([call.approvalMessage, decision.decision === "approve" ? decision.message?.trim() : null]);
      const approvalMessage = [...said].filter(Boolean).join("\n") || null;
      await tx.update(calls).set({ waiting: false, decision, approvalMessage }).where(isWaiting);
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

function notWaiting(pausedChildren: PausedChild[], toolUseId: string): RequestError {
  const child = pausedChildren.find(({ pause }) => pause.calls?.some((call) => call.tool_use_id === toolUseId));
  const words = child
    ? `That call is one of the child job ${child.id}. Send the decision there.`
    : "No such call waits for a decision. The job's pause.calls lists those that do.";
  return new RequestError("wrong_state", `tool_use_id: ${words}`);
}
