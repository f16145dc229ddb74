import { and, eq, inArray, isNotNull, isNull } from "drizzle-orm";
import { withChildren } from "../domain/children.ts";
import type { Outcome, Pause } from "../domain/job.ts";
import { knownCost } from "../domain/usage.ts";
import type { JobDraft } from "./job-draft.ts";
import { awaitedChildren } from "./job-queries.ts";
import { calls } from "./tables.ts";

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
    await tx.update(calls).set({ waiting: true }).where(open);
  }
  await showPause(draft, pause);
}

/** Adds what the job's children wait for. It ends the pause instead if they were all that it waited for. */
export async function showPause(draft: JobDraft, own: Pause): Promise<void> {
  const { tx, job } = draft;
  const children = await awaitedChildren(tx, job.id);
  if (own.reason === "children" && children.length === 0) return draft.queue("children_finished");

  const known = job.pause && idsOf(job.pause);
  const pause = withChildren(own, children);
  if (known) draft.set({ pause });
  else draft.move("paused", { pause });
  if (known && idsOf(pause).every((id) => known.includes(id))) return;
  draft.emit("job.paused", {
    reason: pause.reason,
    message: pause.message,
    tool_use_ids: pause.calls?.map((call) => call.tool_use_id),
    paused_child_ids: pause.paused_children && idsOf(pause),
  });
}

function idsOf({ paused_children = [] }: Pause): string[] {
  return paused_children.map(({ id }) => id);
}
