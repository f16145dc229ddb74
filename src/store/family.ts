// What a change to one job does to its parent and its children, in the same transaction.

import { and, eq, isNull } from "drizzle-orm";
import { resultOfChild } from "../domain/children.ts";
import { isFinished, type Job } from "../domain/job.ts";
import { addUsage, type Charge, hasUnpricedCost } from "../domain/usage.ts";
import type { Tx } from "./database.ts";
import type { JobDraft } from "./job-draft.ts";
import { awaitedChildren, descendantsOf } from "./job-queries.ts";
import { calls } from "./tables.ts";

/** The tokens are the job's own, and the money is also its ancestors'. */
export async function addCharge(draft: JobDraft, { usage, nanoUsd, unpriced }: Charge): Promise<JobDraft> {
  draft.set({ usage: addUsage(draft.job.usage, usage) });
  for (let payer: JobDraft | undefined = draft; payer; payer = await parentOf(payer)) {
    payer.set({ nanoUsd: payer.job.nanoUsd + nanoUsd, unpriced: unpriced || hasUnpricedCost(payer.job) });
  }
  return draft;
}

export async function cancelDescendants({ tx, drafts, job }: JobDraft): Promise<void> {
  for (const { id, status } of await descendantsOf(tx, [job.id])) {
    if (!isFinished(status)) (await drafts.get(id)).cancel();
  }
}

/** Sets going again the jobs that this one waits for, unless they need a decision. */
export async function reviveChildren({ tx, drafts, job }: JobDraft): Promise<void> {
  for (const { id, status, pause } of await awaitedChildren(tx, job.id)) {
    const child = await drafts.get(id);
    const isStopped = status === "cancelled" || pause?.reason === "limit" || pause?.reason === "provider";
    if (isStopped) child.restart("parent_resumed");
    await reviveChildren(child);
  }
}

/** Gives the parent's draft, if this change is news to it. */
export async function reportToParent(draft: JobDraft): Promise<JobDraft | undefined> {
  const { job, before } = draft;
  const hasEnded = isFinished(job.status) && job.status !== before.status;
  const parent = hasEnded || job.pause !== before.pause ? await parentOf(draft) : undefined;
  // A child that was cancelled with its parent is resumed with it too, so the call stays open.
  const goesWithParent = job.status === "cancelled" && parent?.job.status === "cancelled";
  if (parent && hasEnded && !goesWithParent) await handIn(draft.tx, job);
  return parent;
}

/** Only a child's first end counts. A person may continue it afterwards. */
export async function handIn(tx: Tx, child: Job): Promise<void> {
  await tx
    .update(calls)
    .set({ childResult: resultOfChild(child) })
    .where(and(eq(calls.jobId, child.parentId ?? ""), eq(calls.childId, child.id), isNull(calls.childResult)));
}

async function parentOf({ drafts, job }: JobDraft): Promise<JobDraft | undefined> {
  return job.parentId ? drafts.find(job.parentId) : undefined;
}
