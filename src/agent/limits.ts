import { type Job, type Limits, runningMsAt } from "../domain/jobs/job.ts";
import { toUsd } from "../domain/model/usage.ts";
import { formatUsd } from "../util/format.ts";

/** Returns which limit forbids another model call, if one does. */
export function reachedLimit(job: Job, ancestors: Job[], now: number): string | undefined {
  const seconds = runningMsAt(job, now) / 1000;
  const uses: [keyof Limits, number, string][] = [
    ["max_steps", job.steps, `taken ${job.steps} steps`],
    ["max_cost_usd", toUsd(job.nanoUsd), describeCost(job)],
    ["max_seconds", seconds, `run for ${seconds.toFixed(1)} s`],
  ];
  for (const [name, used, usage] of uses) {
    const max = job.limits[name];
    if (max !== undefined && used >= max) {
      return `The job has ${usage}, and ${name} is ${max}. Resume it with a higher limit to go on.`;
    }
  }
  const spent = ancestors.findLast(
    ({ nanoUsd, limits }) => toUsd(nanoUsd) >= (limits.max_cost_usd ?? Number.POSITIVE_INFINITY),
  );
  return (
    spent &&
    `The job spends from the cap of ${spent.id}, which has ${describeCost(spent)}, and its max_cost_usd is ` +
      `${spent.limits.max_cost_usd}. Resume that job with a higher limit to go on.`
  );
}

function describeCost({ nanoUsd, unpriced }: Job): string {
  const estimated = unpriced ? ", counted at the highest known rates since its model has no known price" : "";
  return `cost ${formatUsd(toUsd(nanoUsd))}${estimated}`;
}

export function outOfTimeAt({ limits, runningMs, renewedAt }: Job): number {
  return renewedAt - runningMs + (limits.max_seconds ?? Number.POSITIVE_INFINITY) * 1000;
}
