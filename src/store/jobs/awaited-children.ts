// A job awaits each child of its current step that has not yet returned a result.

import { and, asc, eq, isNotNull, isNull, type SQL, sql } from "drizzle-orm";
import { type AwaitedChild, pausedIn, resultOfChild } from "../../domain/jobs/children.ts";
import type { Job, PausedChild } from "../../domain/jobs/job.ts";
import type { Tx } from "../database.ts";
import { calls, jobs } from "../tables.ts";

/** The value is in the SQL text, so that the database can tell that its partial indexes fit. */
export const WAITS_FOR_PERSON = sql`${jobs.waitsForPerson} = 1`;

const CHILD = { id: jobs.id, agent: jobs.agent, status: jobs.status, pause: jobs.pause };

function awaitsChild(parentId: string, child?: SQL): SQL | undefined {
  return and(eq(calls.jobId, parentId), isNotNull(calls.childId), isNull(calls.childResult), child);
}

export function awaitedChildren(tx: Tx, parentId: string): PromiseLike<AwaitedChild[]> {
  return tx
    .select(CHILD)
    .from(calls)
    .innerJoin(jobs, eq(jobs.id, calls.childId))
    .where(awaitsChild(parentId))
    .orderBy(asc(calls.position));
}

export async function countAwaited(tx: Tx, parentId: string): Promise<number> {
  return tx.$count(calls, awaitsChild(parentId));
}

/** Says whether the job waits for this child, or for any child when `childId` is absent. */
export async function isAwaiting(tx: Tx, parentId: string, childId?: string): Promise<boolean> {
  const matches = awaitsChild(parentId, childId === undefined ? undefined : eq(calls.childId, childId));
  return (await tx.select({ id: calls.childId }).from(calls).where(matches).limit(1)).length > 0;
}

/** Stores the child's result if its parent still awaits it. A child can be continued, but only its first end counts. */
export async function returnResult(tx: Tx, child: Job): Promise<boolean> {
  const answered = await tx
    .update(calls)
    .set({ childResult: resultOfChild(child) })
    .where(awaitsChild(child.parentId ?? "", eq(calls.childId, child.id)))
    .returning({ id: calls.childId });
  return answered.length > 0;
}

/** Finds the first `limit` awaited descendants, at any depth, that wait for a person. */
export async function pausedDescendants(
  tx: Tx,
  parentId: string,
  limit = Number.MAX_SAFE_INTEGER,
): Promise<PausedChild[]> {
  const isAwaited = sql`EXISTS (SELECT 1 FROM ${calls} WHERE ${awaitsChild(parentId, eq(calls.childId, jobs.id))})`;
  const children = await tx
    .select(CHILD)
    .from(jobs)
    .where(and(eq(jobs.parentId, parentId), WAITS_FOR_PERSON, isAwaited))
    .orderBy(asc(jobs.id))
    .limit(limit);
  const found: PausedChild[] = [];
  for (const child of children) {
    if (found.length >= limit) break;
    for (const paused of pausedIn(await withWholePause(tx, child, limit - found.length))) found.push(paused);
  }
  return found.slice(0, limit);
}

/** A stored pause lists only the first of many paused children. This gives the job with the others too. */
export async function withWholePause<Paused extends Pick<Job, "id" | "pause">>(
  tx: Tx,
  job: Paused,
  limit = Number.MAX_SAFE_INTEGER,
): Promise<Paused> {
  const { id, pause } = job;
  if (!pause?.paused_child_count || (pause.paused_children?.length ?? 0) >= limit) return job;
  return { ...job, pause: { ...pause, paused_children: await pausedDescendants(tx, id, limit) } };
}
