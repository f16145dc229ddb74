// A change to one job reaches its parent and its children in the same transaction.

import { countPausedIn, ownPauseOf } from "../../domain/jobs/children.ts";
import { isFinished, type PausedChild } from "../../domain/jobs/job.ts";
import { addUsage, type Charge, hasUnpricedCost } from "../../domain/model/usage.ts";
import { awaitedChildren, isAwaiting, returnResult } from "./awaited-children.ts";
import type { JobDraft } from "./job-draft.ts";
import { descendantsOf } from "./job-queries.ts";

/** Adds the tokens to the job alone, and the cost to the job and all its ancestors. */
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

/** Restarts the stopped jobs that this one waits for, unless they need a decision. */
export async function reviveChildren({ tx, drafts, job }: JobDraft): Promise<void> {
  for (const { id, status, pause } of await awaitedChildren(tx, job.id)) {
    const child = await drafts.get(id);
    const isStopped = status === "cancelled" || pause?.reason === "limit" || pause?.reason === "provider";
    if (isStopped) child.restart("parent_resumed");
    await reviveChildren(child);
  }
}

/** Sums up what one transaction did to the children that a job waits for. */
export interface ChildChanges {
  handedIn: number;
  /** The number of descendants that wait for a person has changed by this much, which may be negative. */
  pausedGrowth: number;
  newlyPaused: PausedChild[];
}

/** Adds what became of this job to its parent's entry in `changes`, if the parent waits for it. */
export async function reportToParent(draft: JobDraft, changes: Map<JobDraft, ChildChanges>): Promise<void> {
  const { tx, job, before } = draft;
  const hasEnded = isFinished(job.status) && job.status !== before.status;
  const parent = hasEnded || job.pause !== before.pause ? await parentOf(draft) : undefined;
  // A child that was cancelled with its parent is resumed with it too, so the call stays open.
  if (!parent || (job.status === "cancelled" && parent.job.status === "cancelled")) return;
  if (!(await (hasEnded ? returnResult(tx, job) : isAwaiting(tx, parent.job.id, job.id)))) return;

  const sum = changes.get(parent) ?? { handedIn: 0, pausedGrowth: 0, newlyPaused: [] };
  changes.set(parent, sum);
  if (hasEnded) sum.handedIn++;
  sum.pausedGrowth += countPausedIn(job.pause) - countPausedIn(before.pause);
  for (const paused of [...(before.pause ? [] : ownPauseOf(job)), ...draft.newlyPaused]) sum.newlyPaused.push(paused);
}

async function parentOf({ drafts, job }: JobDraft): Promise<JobDraft | undefined> {
  return job.parentId ? drafts.find(job.parentId) : undefined;
}
