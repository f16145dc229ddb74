import { and, eq, inArray, isNotNull, isNull } from "drizzle-orm";
import type { Outcome, Pause } from "../domain/job.ts";
import { knownCost } from "../domain/usage.ts";
import type { JobDraft } from "./job-draft.ts";
import { calls } from "./tables.ts";

/** Takes a running job to where its run ended, and gives up the lease. */
export async function endRun(draft: JobDraft, outcome: Outcome): Promise<void> {
  const { job } = draft;
  draft.set({ leaseUntil: null });
  switch (outcome.status) {
    case "queued":
      return draft.queue(outcome.reason, Math.max(outcome.runAt ?? draft.now, job.runAt));
    case "completed":
      draft.move("completed", { result: outcome.result, output: outcome.output ?? null });
      return draft.emit("job.completed", { steps: job.steps, cost_usd: knownCost(job) });
    case "failed":
      draft.move("failed", { error: outcome.error });
      return draft.emit("job.failed", outcome.error);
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
  draft.move("paused", { pause });
  draft.emit("job.paused", { reason: pause.reason, message: pause.message, tool_use_ids: ids });
}
