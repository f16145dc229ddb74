// The `calls` table has the tool calls of each job's current step.

import { and, asc, eq, isNull, sql } from "drizzle-orm";
import type { NewCall } from "../../domain/history/step.ts";
import type { Call } from "../../domain/jobs/job.ts";
import type { Tx } from "../database.ts";
import type { JobDraft } from "../jobs/job-draft.ts";
import { inOrder, inserter, placeholders, prepared } from "../prepared.ts";
import { calls } from "../tables.ts";

const UNDECIDED = { waiting: false, decision: null, approvalMessage: null, childId: null, childResult: null };

const isOfJob = eq(calls.jobId, sql.placeholder("jobId"));
const isOpen = and(isOfJob, eq(calls.toolUseId, sql.placeholder("toolUseId")), isNull(calls.result));

const insert = inserter(calls);
const select = prepared((tx) => tx.select().from(calls).where(isOfJob).orderBy(asc(calls.position)));
const remove = prepared((tx) => tx.delete(calls).where(isOfJob));
const update = prepared((tx, columns: string) =>
  tx
    .update(calls)
    .set(placeholders(columns.split(",")))
    .where(isOpen)
    .returning({ position: calls.position }),
);

export async function insertCalls(tx: Tx, jobId: string, given: NewCall[]): Promise<Call[]> {
  const rows = given.map((call, position) => ({ ...UNDECIDED, ...call, jobId, position }));
  await inOrder(rows.map((row) => () => insert(tx, row)));
  return rows;
}

export async function readCalls(tx: Tx, jobId: string): Promise<Call[]> {
  return select(tx).all({ jobId });
}

export async function deleteCalls(tx: Tx, jobId: string): Promise<void> {
  await remove(tx).run({ jobId });
}

export async function updateCall({ tx, job }: JobDraft, { toolUseId }: Call, changes: Partial<Call>): Promise<void> {
  const changed = await update(tx, Object.keys(changes).join()).all({ ...changes, jobId: job.id, toolUseId });
  if (changed.length !== 1) throw new Error(`The call ${toolUseId} has a result already.`);
}
