import { and, eq, inArray, isNotNull, isNull } from "drizzle-orm";
import { asAnnounced } from "../../domain/jobs/announced-pause.ts";
import { countPausedChildren, maxListedChildren, withChildren } from "../../domain/jobs/children.ts";
import type { Outcome, Pause, PausedChild } from "../../domain/jobs/job.ts";
import { knownCost } from "../../domain/model/usage.ts";
import { calls } from "../tables.ts";
import { countAwaited, isAwaiting, pausedDescendants } from "./awaited-children.ts";
import type { ChildChanges } from "./family.ts";
import type { JobDraft } from "./job-draft.ts";

/** Takes a running job to where its run ended, and gives up the lease. */
export async function endRun(draft: JobDraft, outcome: Outcome): Promise<void> {
  const { job } = draft;
  // A message came during the last step, so the job goes on.
  if (outcome.status === "completed" && job.unread > 0) return;
  draft.set({ leaseUntil: null });
  switch (outcome.status) {
    case "queued":
      return draft.queue(outcome.reason, Math.max(outcome.runAt ?? draft.now, job.runAt));
    case "completed":
      draft.move("completed", { result: outcome.result, output: outcome.output ?? null });
      draft.emit("job.completed", { steps: job.steps, cost_usd: knownCost(job) });
      return;
    case "failed":
      draft.move("failed", { error: outcome.error });
      draft.emit("job.failed", outcome.error);
      return;
    case "paused":
      return pauseJob(draft, outcome.pause);
  }
}

async function pauseJob(draft: JobDraft, pause: Pause): Promise<void> {
  const { tx, job } = draft;
  const ids = pause.calls?.map((call) => call.tool_use_id);
  if (ids) {
    const open = and(eq(calls.jobId, job.id), inArray(calls.toolUseId, ids), isNull(calls.result));
    // A decision that came while this run was busy would otherwise wait for ever.
    const decided = await tx.$count(calls, and(open, isNotNull(calls.decision)));
    if (decided > 0) return draft.queue("decided");
    const isNew = and(open, eq(calls.waiting, false));
    const marked = await tx.update(calls).set({ waiting: true }).where(isNew).returning({ id: calls.toolUseId });
    for (const { id } of marked) draft.newlyWaiting.add(id);
  }
  const awaited = await countAwaited(tx, job.id);
  if (pause.reason === "children" && awaited === 0) return draft.queue("children_finished");
  const paused = awaited > 0 ? await pausedDescendants(tx, job.id) : [];
  const shown = withChildren(pause, { awaited, pausedCount: paused.length, firstPaused: paused });
  draft.move("paused", { pause: shown, awaitedChildren: awaited });
  announcePause(draft, shown, paused);
}

/**
 * Makes a parent's pause follow its children, or ends it if they were all that it waited for. This happens at every
 * child's pause and end, so it goes by the changes and never reads all the children.
 */
export async function updatePause(draft: JobDraft, changes: ChildChanges): Promise<void> {
  const { tx, job } = draft;
  if (!job.pause) return;
  const awaited = (await isAwaiting(tx, job.id)) ? Math.max(1, job.awaitedChildren - changes.handedIn) : 0;
  if (job.pause.reason === "children" && awaited === 0) return draft.queue("children_finished");
  const pausedCount = countPausedChildren(job.pause) + changes.pausedGrowth;
  const firstPaused = await pausedDescendants(tx, job.id, maxListedChildren(pausedCount));
  const pause = withChildren(job.pause, { awaited, pausedCount, firstPaused });
  draft.set({ pause, awaitedChildren: awaited });
  if (changes.newlyPaused.length > 0) announcePause(draft, pause, changes.newlyPaused);
}

function announcePause(draft: JobDraft, stored: Pause, newlyPaused: PausedChild[]): void {
  draft.newlyPaused = newlyPaused;
  const pause = asAnnounced(stored, draft);
  draft.emit("job.paused", {
    reason: pause.reason,
    message: pause.message,
    tool_use_ids: pause.calls?.map((call) => call.tool_use_id),
    call_count: pause.call_count,
    paused_child_ids: pause.paused_children?.map(({ id }) => id),
    paused_child_count: pause.paused_child_count,
  });
}
