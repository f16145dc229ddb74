import type { Client } from "../../client/client.ts";
import { isUnderway, type JobView, type Pause } from "../../domain/jobs/job.ts";
import { withClient } from "../connect.ts";
import { wrongUsage } from "../exit-codes.ts";
import type { LocalData } from "../local/data.ts";
import { note, printLines, printList } from "../output.ts";
import { changeAndFollow } from "./change-and-follow.ts";
import { forEachJob } from "./each.ts";
import { findJob } from "./ids.ts";
import { type ChangeOptions, changesOf, type WatchOptions } from "./options.ts";

interface Options extends ChangeOptions, WatchOptions {
  paused?: Pause["reason"];
}

/** Resumes the named jobs, or all that are paused for one reason. */
export function resume(ids: string[], options: Options): Promise<void> {
  const { paused, watch, json } = options;
  if (ids.length > 0 === (paused !== undefined)) throw wrongUsage("Give either job ids, or --paused and a reason.");
  const [only] = ids;
  if (only !== undefined && ids.length === 1) {
    const toJson = (job: JobView): object => ({ data: [job], next_cursor: null });
    const following = { ...options, toJson, takesOver: true };
    return changeAndFollow(only, following, (client, job) => resumeOne(client, job, options));
  }
  if (watch) throw wrongUsage("--watch follows one job. Name just one.");

  const work = async (client: Client, local: LocalData | undefined): Promise<void> => {
    const resumed = await forEachJob(paused ? await pausedIds(client, paused) : ids, async (id) =>
      resumeOne(client, await findJob(client, id), options),
    );
    await (json ? printList(resumed.map(({ job }) => job)) : printLines(resumed.map(({ line }) => line)));
    if (resumed.length === 0 && !process.exitCode) note(`No job is paused for the reason ${paused}.`);
    if (resumed.length > 0 && local) note("No service is running. Start one, or resume a single job to run it here.");
  };
  return withClient(work, { configured: true });
}

/** A command that was stopped leaves its job queued, and this is how the person returns to it. */
async function resumeOne(client: Client, job: JobView, options: Options): Promise<{ job: JobView; line: string }> {
  const changes = changesOf(options);
  if (isUnderway(job.status) && !changes) return { job, line: `${job.id} is ${job.status} already` };
  return { job: await client.jobs.resume(job.id, changes), line: `Resumed ${job.id}` };
}

/** Lists the oldest job first, so that the jobs run in the order in which they came. */
async function pausedIds(client: Client, reason: Pause["reason"]): Promise<string[]> {
  const ids: string[] = [];
  for await (const job of client.jobs.list({ status: "paused" })) if (job.pause?.reason === reason) ids.push(job.id);
  return ids.reverse();
}
