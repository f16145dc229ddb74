import { formatUsd } from "../domain/format.ts";
import { type Job, type Limits, runningMsAt } from "../domain/job.ts";
import { toUsd } from "../domain/usage.ts";

/** Says which limit forbids another model call, if one does. */
export function reachedLimit(job: Job): string | undefined {
  const usd = toUsd(job.nanoUsd);
  const seconds = runningMsAt(job, Date.now()) / 1000;
  const estimated = job.unpriced ? ", counted at the highest known rates since its model has no known price" : "";
  const uses: [keyof Limits, number, string][] = [
    ["max_steps", job.steps, `taken ${job.steps} steps`],
    ["max_cost_usd", usd, `cost ${formatUsd(usd)}${estimated}`],
    ["max_seconds", seconds, `run for ${seconds.toFixed(1)} s`],
  ];
  for (const [name, used, words] of uses) {
    const most = job.limits[name];
    if (most !== undefined && used >= most) {
      return `The job has ${words}, and ${name} is ${most}. Resume it with a higher limit to go on.`;
    }
  }
  return undefined;
}

export function outOfTimeAt({ limits, runningMs, renewedAt }: Job): number {
  return renewedAt - runningMs + (limits.max_seconds ?? Number.POSITIVE_INFINITY) * 1000;
}
