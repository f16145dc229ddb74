// What follows a command that may set a job going. With no service, nothing but this command would run it.

import type { Client } from "../../client/client.ts";
import { goesOn } from "../../client/watching.ts";
import { SettingsError } from "../../domain/errors.ts";
import { isFinished, type JobView } from "../../domain/jobs/job.ts";
import { commandLine } from "../command-line.ts";
import { withClient } from "../connect.ts";
import type { LocalData } from "../local/data.ts";
import { note, printJson, printLines } from "../output.ts";
import { follow } from "./follow.ts";
import { findJob, showId } from "./ids.ts";
import type { WatchOptions } from "./options.ts";
import { describeEnd, nextSteps } from "./report.ts";

/** Gives the job that it changed or made, and a line that says so. */
type Action = (client: Client, job: JobView) => Promise<{ job: JobView; line: string }>;

interface Options extends WatchOptions {
  /** What `--json` prints, if not the job alone. */
  toJson?: (job: JobView) => object;
  /** The command is about running the job, even if another process seems to. */
  takesOver?: boolean;
}

export function setGoing(given: string, options: Options, action: Action): Promise<void> {
  const { watch, json, takesOver, toJson = (job) => job } = options;
  const stream = process.stderr;
  const print = json ? (job: JobView): Promise<void> => printJson(toJson(job)) : undefined;

  const work = async (client: Client, local: LocalData | undefined): Promise<void> => {
    const named = await findJob(client, given);
    const head = await headOf(client, named);
    const obstacle = local?.findObstacle(named.agent) ?? local?.findObstacle(head.agent);
    if (obstacle && watch) throw new SettingsError(obstacle);

    const { job, line } = await action(client, named);
    const isNew = job.id !== named.id;
    const target = isNew ? job : await client.jobs.get(head.id);
    const isInOtherHands = !isNew && !takesOver && goesOn(head) && local !== undefined && !(await local.isDeserted());
    if (watch ?? (local && !obstacle && !isInOtherHands && goesOn(target))) {
      if (!takesOver && !isNew) note(line);
      const after = isNew ? job.last_event_seq : head.last_event_seq;
      return follow(target, { client, local, runs: !isInOtherHands, stream, after, print });
    }

    await (print ? print(job) : printLines([line]));
    const id = await showId(client, target.id, stream);
    if (!goesOn(target)) {
      for (const words of [describeEnd(target), ...(await nextSteps(client, target, { stream }))]) note(words);
    } else if (local && !isInOtherHands) {
      if (obstacle) note(obstacle);
      note(`No service is running. To run the job now:\n  ${commandLine("jobs", "resume", id)}`);
    } else if (stream.isTTY) note(`To follow it:\n  ${commandLine("jobs", "watch", id)}`, "dim");
  };
  return withClient(work, { configured: true });
}

/** The person is after the result of the job that waits for this one, and not of the child that they had to name. */
async function headOf(client: Client, job: JobView): Promise<JobView> {
  if (!job.parent_id || isFinished(job.status)) return job;
  const parent = await client.jobs.get(job.parent_id);
  return isFinished(parent.status) ? job : headOf(client, parent);
}
