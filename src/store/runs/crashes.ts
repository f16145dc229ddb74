// These rules decide when a job is blamed for the deaths of its workers.

import { isUnderway, type Job } from "../../domain/jobs/job.ts";
import {
  DEATHS_BEFORE_FAILING,
  hasSuspectTool,
  NO_TOOL_CRASHES,
  recentDeaths,
  THROWS_BEFORE_FAILING,
} from "../../domain/jobs/tool-crashes.ts";
import type { JobDraft } from "../jobs/job-draft.ts";
import { endRun } from "../jobs/outcome.ts";
import { readCalls } from "./calls.ts";

const CRASHES_BEFORE_ALONE = 3;
const CRASHES_BEFORE_FAILING = 6;

export type IsModuleTool = (agent: string, name: string) => boolean;

export function mustRunAlone(job: Job): boolean {
  return job.crashes >= CRASHES_BEFORE_ALONE || hasSuspectTool(job);
}

/** A job that is running without a live lease was left by a worker that died or froze. */
export async function recordCrash(draft: JobDraft, isModuleTool: IsModuleTool): Promise<void> {
  const { job, tx } = draft;
  const crashes = job.crashes + 1;
  draft.set({ crashes });
  if (crashes >= CRASHES_BEFORE_FAILING) {
    return fail(
      draft,
      `A worker died ${crashes} times at the same point after step ${job.steps}, the last ` +
        `${crashes - CRASHES_BEFORE_ALONE} with no other job beside this one. The worker may be short of memory.`,
    );
  }
  // A model that makes the call anew has moved on, so `crashes` starts again and cannot count these.
  const calls = crashes === 1 ? await readCalls(tx, job.id) : [];
  const open = calls.find(({ name, attempts, result }) => attempts > 0 && !result && isModuleTool(job.agent, name));
  if (open) {
    const deaths = recentDeaths(job) + 1;
    draft.set({ toolCrashes: { ...NO_TOOL_CRASHES, ...job.toolCrashes, deaths, step: job.steps } });
    if (deaths >= DEATHS_BEFORE_FAILING) {
      return fail(
        draft,
        `A worker died ${deaths} times during a call to a module tool, the last time to ${open.name} with no other job beside this one.`,
      );
    }
  }
  await endRun(draft, { status: "queued", reason: "crashed" });
}

export async function recordThrow(draft: JobDraft, tool: string, error: string): Promise<void> {
  const known = draft.job.toolCrashes ?? NO_TOOL_CRASHES;
  const throws = known.throws + 1;
  draft.set({ toolCrashes: { ...known, throws } });
  if (throws < THROWS_BEFORE_FAILING || !isUnderway(draft.job.status)) return;
  await fail(
    draft,
    `This job's module tools have ended ${throws} workers. The last time, ${tool} threw outside its call: ${error}`,
  );
}

function fail(draft: JobDraft, cause: string): Promise<void> {
  const message = `${cause.replace(/(?<![.!?])$/, ".")} Mend the cause and resume the job.`;
  return endRun(draft, { status: "failed", error: { code: "crash_loop", message } });
}
