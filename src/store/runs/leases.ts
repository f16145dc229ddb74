import { and, eq, inArray, isNotNull, sql } from "drizzle-orm";
import { isUnderway, type Job, type Lease } from "../../domain/jobs/job.ts";
import type { Database, Tx } from "../database.ts";
import type { JobDraft } from "../jobs/job-draft.ts";
import type { JobWriter } from "../jobs/job-writer.ts";
import { endRun } from "../jobs/outcome.ts";
import { isQueuePaused } from "../queue/queue.ts";
import { jobs } from "../tables.ts";
import { type IsModuleTool, mustRunAlone, recordCrash, recordThrow } from "./crashes.ts";

export type Claim =
  | { kind: "claimed"; job: Job; lease: Lease }
  /** The job may be what keeps killing workers. Claim it again once nothing else runs in the process. */
  | { kind: "must_run_alone" }
  | { kind: "refused" };

interface ClaimOptions {
  ms: number;
  alone: boolean;
  isModuleTool?: IsModuleTool;
}

/** Decides which worker may run a job. */
export class Leases {
  readonly #database: Database;
  readonly #writer: JobWriter;

  constructor(database: Database, writer: JobWriter) {
    this.#database = database;
    this.#writer = writer;
  }

  claim(id: string, { ms, alone, isModuleTool = () => false }: ClaimOptions): Promise<Claim> {
    return this.#writer.withJob(id, async (draft): Promise<Claim> => {
      if (!draft) return { kind: "refused" };
      const { job, now } = draft;
      if (!isUnderway(job.status) || (job.leaseUntil ?? 0) > now) return { kind: "refused" };
      if (extendPastOutage(draft, this.#database.upSince(), ms)) return { kind: "refused" };
      if (job.status === "running") await recordCrash(draft, isModuleTool);
      if (job.status !== "queued" || job.runAt > now) return { kind: "refused" };
      if (await isQueuePaused(draft.tx)) return { kind: "refused" };
      if (mustRunAlone(job) && !alone) return { kind: "must_run_alone" };

      const epoch = job.epoch + 1;
      draft.move("running", { epoch, leaseUntil: now + ms, renewedAt: now, startedAt: job.startedAt ?? now });
      draft.emit("job.started", { crashes: job.crashes });
      return { kind: "claimed", job, lease: { jobId: id, epoch, ms } };
    });
  }

  /** Extends the leases that are still held, and counts their running time. It skips a job that is being written. */
  async renew(leases: Lease[]): Promise<void> {
    await this.#database.write(async (tx) => {
      const held = await stillHeld(tx, leases, tx.unheld);
      if (!held[0]) return;
      const now = await tx.now();
      const { runningMs, leaseUntil, renewedAt } = jobs;
      const until = sql`CASE WHEN ${leaseUntil} < ${now} THEN ${leaseUntil} ELSE ${now} END`;
      await tx
        .update(jobs)
        .set({
          leaseUntil: now + held[0].ms,
          runningMs: sql`${runningMs} + CASE WHEN ${until} > ${renewedAt} THEN ${until} - ${renewedAt} ELSE 0 END`,
          renewedAt: now,
        })
        .where(inArray(jobs.id, idsOf(held)));
    });
  }

  /** Gives the leases whose job has been cancelled, or claimed by another run. */
  async lost(leases: Lease[]): Promise<Lease[]> {
    const held = new Set(await this.#database.read((tx) => stillHeld(tx, leases)));
    return leases.filter((lease) => !held.has(lease));
  }

  /** Ends a run that has no outcome of its own. A job that is still running goes back to the queue. */
  async release(lease: Lease): Promise<void> {
    await this.#writer.withJob(lease.jobId, async (draft) => {
      if (draft?.job.epoch !== lease.epoch) return;
      if (draft.job.status !== "running") return draft.set({ leaseUntil: null });
      draft.countRunningTime();
      await endRun(draft, { status: "queued", reason: "handed_back" });
    });
  }

  /** Records that one of the job's module tools threw an uncaught error, for which the worker is about to exit. */
  async blameTool(id: string, tool: string, error: string): Promise<void> {
    await this.#writer.withJob(id, async (draft) => draft && recordThrow(draft, tool, error));
  }

  /** Only a process that is the sole worker may call this, since it treats every lease as a dead predecessor's. */
  async expireAll(): Promise<void> {
    await this.#database.write((tx) =>
      tx
        .update(jobs)
        .set({ leaseUntil: 0 })
        .where(and(inArray(jobs.status, ["queued", "running", "cancelled"]), isNotNull(jobs.leaseUntil))),
    );
  }
}

/** A worker cannot renew during a database outage, and may hold a paid response, so it gets one more lease. */
function extendPastOutage(draft: JobDraft, upSince: number, ms: number): boolean {
  const { job, now } = draft;
  if (job.status !== "running" || job.renewedAt >= upSince || now >= upSince + ms) return false;
  draft.countRunningTime();
  draft.set({ leaseUntil: upSince + ms });
  return true;
}

function idsOf(leases: Lease[]): string[] {
  return leases.map(({ jobId }) => jobId);
}

async function stillHeld(tx: Tx, leases: Lease[], narrow?: Tx["unheld"]): Promise<Lease[]> {
  const isRunning = and(inArray(jobs.id, idsOf(leases)), eq(jobs.status, "running"));
  const rows = await tx
    .select({ id: jobs.id, epoch: jobs.epoch })
    .from(jobs)
    .where(narrow ? narrow(jobs.id, isRunning) : isRunning);
  const epochs = new Map(rows.map(({ id, epoch }) => [id, epoch]));
  return leases.filter(({ jobId, epoch }) => epochs.get(jobId) === epoch);
}
