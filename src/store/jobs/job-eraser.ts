import { and, asc, eq, gt, inArray, isNull, lt, or } from "drizzle-orm";
import { RequestError } from "../../domain/errors.ts";
import { workspaceOf } from "../../domain/files/files.ts";
import { isFinished } from "../../domain/jobs/job.ts";
import { inBatches } from "../../util/page.ts";
import type { Database, Tx } from "../database.ts";
import { inSpace } from "../files/file-queries.ts";
import { deleteSpace } from "../files/file-writes.ts";
import { deliveries, erasures, jobs, passages } from "../tables.ts";
import { returnResult } from "./awaited-children.ts";
import type { Drafts } from "./job-draft.ts";
import { descendantsOf, lockJob, noSuchJob, wrongState } from "./job-queries.ts";
import type { JobWriter } from "./job-writer.ts";

const BATCH_SIZE = 100;

/** Erases a job with its descendants, which hold copies of its files. Each method gives the ids of the erased jobs. */
export class JobEraser {
  readonly #database: Database;
  readonly #writer: JobWriter;

  constructor(database: Database, writer: JobWriter) {
    this.#database = database;
    this.#writer = writer;
  }

  erase(id: string): Promise<string[]> {
    const erase = async ({ tx }: Drafts): Promise<string[]> => {
      const job = await lockJob(tx, id);
      if (!job) throw noSuchJob(id);
      if (!isFinished(job.status)) throw wrongState(job, "and only a finished job can be erased. Cancel it first");
      const descendants = await descendantsOf(tx, [id]);
      const busy = descendants.find(({ status }) => !isFinished(status));
      if (busy) {
        const message = `Its child ${busy.id} is ${busy.status}, and would be erased with it. Cancel that one first.`;
        throw new RequestError("wrong_state", message);
      }
      // Without this, the job's parent would wait for it for ever once it was resumed.
      await returnResult(tx, job);
      const ids = [id, ...descendants.map((descendant) => descendant.id)];
      const indexed = await deleteJobs(tx, ids);
      if (indexed) await tx.words("passage_words").purge();
      return ids;
    };
    return this.#writer.transact(erase, { synced: true });
  }

  /** Erases, one at a time, each family that finished before `time` and has no webhook left to deliver. */
  async *expire(time: number): AsyncGenerator<string[]> {
    for (let after = { finishedAt: 0, id: "" }; ; ) {
      const later = or(
        gt(jobs.finishedAt, after.finishedAt),
        and(eq(jobs.finishedAt, after.finishedAt), gt(jobs.id, after.id)),
      );
      const candidates = await this.#database.read((tx) =>
        tx
          .select({ id: jobs.id, finishedAt: jobs.finishedAt })
          .from(jobs)
          .where(and(lt(jobs.finishedAt, time), later, isNull(jobs.parentId)))
          .orderBy(asc(jobs.finishedAt), asc(jobs.id))
          .limit(BATCH_SIZE),
      );
      for (const { id, finishedAt } of candidates) {
        yield await this.#writer.transact(({ tx }) => expireFamily(tx, id, time));
        after = { id, finishedAt: finishedAt ?? 0 };
      }
      if (candidates.length < BATCH_SIZE) return;
    }
  }
}

async function expireFamily(tx: Tx, id: string, time: number): Promise<string[]> {
  const job = await lockJob(tx, id);
  const family = job ? [job, ...(await descendantsOf(tx, [id]))] : [];
  if (!job || family.some(({ finishedAt }) => (finishedAt ?? time) >= time)) return [];
  const ids = family.map((member) => member.id);
  for (const batch of inBatches(ids)) {
    if (await tx.$count(deliveries, and(inArray(deliveries.jobId, batch), eq(deliveries.status, "pending")))) return [];
  }
  await deleteJobs(tx, ids);
  return ids;
}

/** Every row that refers to a job is deleted with it. Says whether the index of `recall` had any of the jobs. */
async function deleteJobs(tx: Tx, ids: string[]): Promise<boolean> {
  let indexed = false;
  for (const id of ids) {
    indexed ||= (await tx.$count(passages, eq(passages.jobId, id))) > 0;
    await tx.delete(jobs).where(eq(jobs.id, id));
    await inSpace(tx, workspaceOf(id), undefined, (spaceId) => deleteSpace(tx, spaceId));
  }
  await tx.insert(erasures).values({});
  return indexed;
}
