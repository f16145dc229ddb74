import { eq, inArray, sql } from "drizzle-orm";
import { RequestError } from "../../domain/errors.ts";
import type { Job } from "../../domain/jobs/job.ts";
import { inBatches } from "../../util/page.ts";
import { abbreviate } from "../../util/text.ts";
import type { Tx } from "../database.ts";
import { prepared, rowReader } from "../prepared.ts";
import { jobs } from "../tables.ts";

const selectJob = prepared((tx) =>
  tx
    .select()
    .from(jobs)
    .where(eq(jobs.id, sql.placeholder("id"))),
);
const toJob = rowReader(jobs);

export async function findJob(tx: Tx, id: string): Promise<Job | undefined> {
  const [row] = await selectJob(tx).values({ id });
  return row && toJob(row);
}

/** Locks the job's whole family, by its root, since a change to one member can reach any other. */
export async function lockJob(tx: Tx, id: string): Promise<Job | undefined> {
  const lockAndFind = async (rootId: string): Promise<Job | undefined> =>
    (await Promise.all([tx.lock(`family ${rootId}`), findJob(tx, id)]))[1];
  // Most jobs are their own root. Locking a child's id blocks no one, since the root's holder never asks for it.
  const job = await lockAndFind(id);
  const root = job && (await ancestorsOf(tx, job)).at(-1);
  return root ? lockAndFind(root.id) : job;
}

export function noSuchJob(id: string): RequestError {
  return new RequestError(
    "not_found",
    `There is no job ${JSON.stringify(abbreviate(id, 64))}. List the jobs to see their ids.`,
  );
}

export function wrongState(job: Job, consequence: string): RequestError {
  return new RequestError("wrong_state", `The job's status is ${job.status}, ${consequence}.`);
}

export async function ancestorsOf(tx: Tx, { parentId }: Job): Promise<Job[]> {
  const parent = parentId && (await findJob(tx, parentId));
  return parent ? [parent, ...(await ancestorsOf(tx, parent))] : [];
}

/** Finds the job that records which memory store the caller chose for this one. That is usually the job itself. */
export async function memoryOriginOf(tx: Tx, job: Job): Promise<Job> {
  const earlierId = job.memoryChoice ? undefined : (job.parentId ?? job.forkedFrom?.job_id);
  const earlier = earlierId && (await findJob(tx, earlierId));
  // A fork whose memory store differs from its original's had a choice of its own.
  return earlier && (job.parentId || earlier.memory === job.memory) ? memoryOriginOf(tx, earlier) : job;
}

export type Descendant = Pick<Job, "id" | "status" | "finishedAt">;

export async function descendantsOf(tx: Tx, ids: string[]): Promise<Descendant[]> {
  let found: Descendant[] = [];
  for (const batch of inBatches(ids)) {
    const children = await tx
      .select({ id: jobs.id, status: jobs.status, finishedAt: jobs.finishedAt })
      .from(jobs)
      .where(inArray(jobs.parentId, batch));
    const childIds = children.map(({ id }) => id);
    found = found.concat(children, await descendantsOf(tx, childIds));
  }
  return found;
}
