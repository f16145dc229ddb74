import type { Client } from "../client/client.ts";
import { ServiceError } from "../client/errors.ts";
import { SettingsError } from "../domain/errors.ts";
import type { JobView, Pause } from "../domain/job.ts";
import { oneLine } from "../domain/text.ts";
import { serviceClient } from "./connect.ts";
import { printList } from "./output.ts";
import { readSetup } from "./setup.ts";

export interface ResumeOptions {
  paused?: Pause["reason"];
  model?: string;
  maxSteps?: number;
  maxCostUsd?: number;
  maxSeconds?: number;
  json?: boolean;
}

/** Resumes the named jobs, or all that are paused for one reason. One that cannot be resumed does not stop the rest. */
export async function resume(ids: string[], options: ResumeOptions): Promise<void> {
  const { paused, model, json } = options;
  if (ids.length > 0 === (paused !== undefined))
    throw new SettingsError("Give either job ids, or --paused and a reason.");
  const client = serviceClient(readSetup().settings);
  const limits = { max_steps: options.maxSteps, max_cost_usd: options.maxCostUsd, max_seconds: options.maxSeconds };

  const resumed: JobView[] = [];
  for (const id of paused ? await pausedIds(client, paused) : ids) {
    try {
      resumed.push(await client.jobs.resume(id, { model, limits }));
      if (!json) console.log(`Resumed ${id}`);
    } catch (error) {
      if (!(error instanceof ServiceError) || !error.status || error.status === 401) throw error;
      console.error(oneLine(`${id}: ${error.message}`));
      process.exitCode = 1;
    }
  }
  if (json) await printList(resumed);
  else if (resumed.length === 0 && !process.exitCode) console.log(`No job is paused for the reason ${paused}.`);
}

/** Oldest first, so that they run in the order that they came. */
async function pausedIds(client: Client, reason: Pause["reason"]): Promise<string[]> {
  const ids: string[] = [];
  for await (const job of client.jobs.list({ status: "paused" })) if (job.pause?.reason === reason) ids.push(job.id);
  return ids.reverse();
}
