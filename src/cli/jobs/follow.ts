// Every command that follows a job uses this file, from its first line about the job to its exit code.

import type { Client } from "../../client/client.ts";
import { ServiceError } from "../../client/errors.ts";
import type { ConnectionChange } from "../../client/outage.ts";
import { goesOn } from "../../client/watching.ts";
import type { JobView } from "../../domain/jobs/job.ts";
import { sleep, within } from "../../util/timing.ts";
import type { Worker } from "../../worker/worker.ts";
import { commandLine } from "../command-line.ts";
import { EXIT } from "../exit-codes.ts";
import type { LocalData } from "../local/data.ts";
import { note, printLines } from "../output.ts";
import { exitCodeAfter, type Interruption, type Interruptions, interruptions } from "../signals.ts";
import type { Stream } from "../terminal.ts";
import { showId } from "./ids.ts";
import { type Progress, progressOn } from "./progress.ts";
import { describeEnd, nextSteps, STATUS_STYLES } from "./report.ts";
import { watchJob } from "./watching.ts";

export interface Following {
  client: Client;
  local: LocalData | undefined;
  /** With no service, this command runs the job as well as watching it. */
  runs: boolean;
  /** The progress and the messages about the job go to this stream. */
  stream: Stream;
  /** Events up to this `seq` are not shown. */
  after: number;
  progress?: Progress;
  /** Prints the job at the end, in place of its result. */
  print?: (job: JobView) => Promise<void>;
  /** A command passes these if it had to catch signals before the job existed. */
  signals?: Interruptions;
}

interface WatchEnd {
  /** This is the job as it was when it finished or paused. */
  job?: JobView;
  /** This is set if a signal ended the watch. */
  signal?: Interruption;
  /** The service was not answering when the watch ended. */
  isServiceDown?: boolean;
}

/** This is the grace that a service gives its calls when a supervisor stops it. */
const UNATTENDED_GRACE_MS = 20_000;
/** No timer can wait longer than this. */
const ENDLESS_MS = 2 ** 31 - 1;
const QUICK_STOP_MS = 300;
const WORKER_POLL_MS = 1000;

export async function follow(given: JobView, following: Following): Promise<void> {
  const { client, local, stream, print = printResult, signals = interruptions() } = following;
  const id = await showId(client, given.id, stream);
  const where = local && following.runs ? " No service is running, so this command runs it." : "";
  note(`${id}: agent ${given.agent}, on ${given.model}.${where}`, "dim", stream);
  const { job, signal, isServiceDown } = await watchUntilEnd(given, following, signals)
    .catch((error) => {
      const isErased = error instanceof ServiceError && error.code === "not_found";
      throw isErased ? new Error(`The job ${given.id} has been erased meanwhile.`) : error;
    })
    .finally(signals.release);

  if (job && !goesOn(job)) {
    process.exitCode = job.status === "completed" ? EXIT.done : job.pause ? EXIT.paused : EXIT.failed;
    note(describeEnd(job), STATUS_STYLES[job.status], stream);
    for (const line of await nextSteps(client, job, { stream, watch: !local })) note(line, undefined, stream);
    return print(job);
  }
  process.exitCode = signal ? exitCodeAfter(signal) : EXIT.paused;
  for (const line of await describeLeaving(id, local, isServiceDown)) note(line);
}

async function watchUntilEnd(
  given: JobView,
  { client, local, runs, stream, after, ...following }: Following,
  signals: Interruptions,
): Promise<WatchEnd> {
  const { id, status } = given;
  if (local && runs && status === "running") {
    note("Another process holds the job. If that has died, the job goes on here when its lease ends.");
  }
  if (goesOn(given) && status !== "running" && (await isQueuePaused(client))) {
    note(`The queue is paused, so the job waits. To resume it:\n  ${commandLine("queue", "resume")}`, "yellow");
  }
  const leave = new AbortController();
  const run = runs ? await local?.runOnly({ familyOf: id }) : undefined;
  const progress = following.progress ?? progressOn(stream, given);
  let isServiceDown = false;
  const onConnection = ({ state }: ConnectionChange): void => {
    isServiceDown = state === "lost";
    note(isServiceDown ? "The service is away. Waiting for it to come back." : "The service is back.", "yellow");
  };
  const watching = watchJob(client, id, { progress, after, onConnection, signal: leave.signal });
  const settled = watching.then((job) => ({ job, signal: undefined }));
  const interrupted = signals.first.then((signal) => ({ job: undefined, signal }));
  const abandoned = local && !run ? [untilNothingRuns(local, leave.signal)] : [];
  let end: WatchEnd = {};
  try {
    end = await Promise.race([settled, interrupted, ...abandoned]);
  } finally {
    if (run) await stopRun(run, end.signal, signals);
    leave.abort();
    await watching.catch(() => {});
    progress.close?.();
  }
  // A call that was allowed to finish may have been the job's last, so the job is read again.
  return local ? { ...end, job: await client.jobs.get(id) } : { ...end, isServiceDown };
}

/** The service may be down, or of a release without this route, and neither is a reason to stop following. */
async function isQueuePaused(client: Client): Promise<boolean> {
  return (await within(1000, client.queue.get()).catch(() => undefined))?.paused ?? false;
}

/** The first look comes late, so that the events so far are shown before it. */
async function untilNothingRuns(local: LocalData, signal: AbortSignal): Promise<object> {
  do await sleep(WORKER_POLL_MS, signal);
  while (!signal.aborted && !(await local.isNothingRunning()));
  return {};
}

/** A call that is cut off is paid for twice, or leaves its outcome unknown. So only a person cuts one off at once. */
async function stopRun(
  worker: Pick<Worker, "stop">,
  signal: Interruption | undefined,
  signals: Interruptions,
): Promise<void> {
  const stopped = new AbortController();
  const isAttended = !signal || (signal === "SIGINT" && process.stderr.isTTY);
  const timeout = isAttended ? [] : [sleep(UNATTENDED_GRACE_MS, stopped.signal)];
  const interrupted = signal ? signals.second : signals.first;
  const cutShort = Promise.race([interrupted, ...timeout]);
  const stopping = Promise.race([worker.stop(ENDLESS_MS), cutShort.then(() => worker.stop(0))]).then(() => true);
  if (!(await within(QUICK_STOP_MS, stopping))) {
    const limit = isAttended ? "" : `, for ${UNATTENDED_GRACE_MS / 1000} s at most`;
    note(`Letting the calls under way finish${limit}. Ctrl-C${signal ? " again" : ""} cuts them off.`, "yellow");
  }
  await stopping.finally(() => stopped.abort());
}

async function describeLeaving(id: string, local: LocalData | undefined, isServiceDown = false): Promise<string[]> {
  const hint = (message: string, command: string): string[] => [message, `  ${commandLine("jobs", command, id)}`];
  const cancel = hint("To cancel it:", "cancel");
  const worker = local?.hasWorker() ?? "yes";
  const where = isServiceDown ? "when the service is back" : "in the service";
  if (worker === "yes") return [...hint(`The job goes on ${where}. To return to it:`, "watch"), ...cancel];
  const state =
    worker === "no" && (await local?.isNothingRunning())
      ? "The job does not go on, since no service is running. Its steps are kept, and it waits for the next service."
      : "The job does not go on here. Its steps are kept, and any worker on this data takes it up.";
  return [state, ...hint("To go on with it now:", "resume"), ...cancel];
}

export function printResult({ result, status }: JobView): Promise<void> {
  return printLines(status === "completed" && result ? [result.replace(/\r?\n$/, "")] : []);
}
