import { eq } from "drizzle-orm";
import { LeaseLostError, RequestError } from "../domain/errors.ts";
import type { Job, Lease } from "../domain/job.ts";
import { abbreviate } from "../domain/text.ts";
import type { Database, Tx, WriteOptions } from "./database.ts";
import type { EventWatch } from "./event-watch.ts";
import { JobDraft } from "./job-draft.ts";
import { jobs } from "./tables.ts";

type Change<T> = (draft: JobDraft) => T | Promise<T>;

interface HolderOptions extends WriteOptions {
  /** For what has already happened outside, which stays true although the job was cancelled meanwhile. */
  evenIfCancelled?: boolean;
}

export async function findJob(tx: Tx, id: string): Promise<Job | undefined> {
  const [job] = await tx.select().from(jobs).where(eq(jobs.id, id));
  return job;
}

export function noSuchJob(id: string): RequestError {
  return new RequestError(
    "not_found",
    `There is no job ${JSON.stringify(abbreviate(id, 64))}. GET /v1/jobs lists them.`,
  );
}

/** Every change to a stored job goes through here: read and written under one lock, and announced after the commit. */
export class JobWriter {
  readonly #database: Database;
  readonly #watch: EventWatch;

  constructor(database: Database, watch: EventWatch) {
    this.#database = database;
    this.#watch = watch;
  }

  async change<T>(id: string, change: Change<T>, options?: WriteOptions): Promise<T> {
    const { result, draft } = await this.#database.write(async (tx) => {
      const job = await findJob(tx, id);
      if (!job) throw noSuchJob(id);
      const draft = new JobDraft(tx, job);
      const result = await change(draft);
      await draft.save();
      return { result, draft };
    }, options);
    for (const event of draft.emitted) this.#watch.committed(event);
    return result;
  }

  /** A change by a run. It renews the lease, and the epoch shuts out a run that lost it and has not noticed yet. */
  asHolder<T>(lease: Lease, change: Change<T>, options: HolderOptions = {}): Promise<T> {
    const guarded: Change<T> = (draft) => {
      const { epoch, status, leaseUntil } = draft.job;
      const allowed = status === "running" || (options.evenIfCancelled && leaseUntil !== null);
      if (epoch !== lease.epoch || !allowed) throw new LeaseLostError(lease.jobId);
      if (status === "running") {
        draft.countRunningTime();
        draft.set({ leaseUntil: draft.now + lease.ms });
      }
      return change(draft);
    };
    return this.change(lease.jobId, guarded, options);
  }
}
