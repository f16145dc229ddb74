// A command that changes a job may make it due. With no service, only this command can then run it.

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
  /** Gives what `--json` prints. The default is the job alone. */
  toJson?: (job: JobView) => object;
  /** The command is about running the job, even if another process seems to. */
  takesOver?: boolean;
}

export function changeAndFollow(given: string, options: Options, action: Action): Promise<void> {
  const { watch, json, takesOver, toJson = (job) => job } = options;
  const stream = process.stderr;
  const print = json ? (job: JobView): Promise<void> => printJson(toJson(job)) : undefined;

  const work = async (client: Client, local: LocalData | undefined): Promise<void> => {
    const named = await findJob(client, given);
    const ancestor = await waitingAncestorOf(client, named);
    const problem = local?.findRunProblem(named.agent) ?? local?.findRunProblem(ancestor.agent);
    if (problem && watch) throw new SettingsError(problem);

    const { job, line } = await action(client, named);
    const isNew = job.id !== named.id;
    const target = isNew ? job : await client.jobs.get(ancestor.id);
    const runsElsewhere =
      !isNew && !takesOver && goesOn(ancestor) && local !== undefined && !(await local.isNothingRunning());
    if (watch ?? (local && !problem && !runsElsewhere && goesOn(target))) {
      if (!takesOver && !isNew) note(line);
      const after = isNew ? job.last_event_seq : ancestor.last_event_seq;
      return follow(target, { client, local, runs: !runsElsewhere, stream, after, print });
    }

    await (print ? print(job) : printLines([line]));
    const id = await showId(client, target.id, stream);
    if (!goesOn(target)) {
      for (const text of [describeEnd(target), ...(await nextSteps(client, target, { stream }))]) note(text);
    } else if (local && !runsElsewhere) {
      if (problem) note(problem);
      note(`No service is running. To run the job now:\n  ${commandLine("jobs", "resume", id)}`);
    } else if (stream.isTTY) note(`To follow it:\n  ${commandLine("jobs", "watch", id)}`, "dim");
  };
  return withClient(work, { configured: true });
}

/** The person wants the result of the job that waits for this one, and not of the child that they had to name. */
async function waitingAncestorOf(client: Client, job: JobView): Promise<JobView> {
  if (!job.parent_id || isFinished(job.status)) return job;
  const parent = await client.jobs.get(job.parent_id);
  return isFinished(parent.status) ? job : waitingAncestorOf(client, parent);
}
