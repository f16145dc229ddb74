// From the first line about a job to the command's exit code, for every command that stays with a job.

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
  /** With no service, this command runs the job and does not only look on. */
  runs: boolean;
  /** Where the progress and the words about the job go. */
  stream: Stream;
  /** The `seq` of the last event that need not be shown. */
  after: number;
  progress?: Progress;
  /** Prints the job at the end, in place of its result. */
  print?: (job: JobView) => Promise<void>;
  /** From a command that had to listen before the job was there. */
  signals?: Interruptions;
}

interface Stay {
  /** Where it came to rest. */
  job?: JobView;
  /** If one came first. */
  signal?: Interruption;
  /** The service did not answer when the stay ended. */
  isAway?: boolean;
}

/** What a supervisor that stops a service allows too. */
const UNATTENDED_GRACE_MS = 20_000;
/** No timer can wait longer than this. */
const ENDLESS_MS = 2 ** 31 - 1;
const QUICK_STOP_MS = 300;
const DESERTION_POLL_MS = 1000;

export async function follow(given: JobView, following: Following): Promise<void> {
  const { client, local, stream, print = printResult, signals = interruptions() } = following;
  const id = await showId(client, given.id, stream);
  const where = local && following.runs ? " No service is running, so this command runs it." : "";
  note(`${id}: agent ${given.agent}, on ${given.model}.${where}`, "dim", stream);
  const { job, signal, isAway } = await stayWith(given, following, signals)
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
  for (const line of await describeLeaving(id, local, isAway)) note(line);
}

async function stayWith(
  given: JobView,
  { client, local, runs, stream, after, ...following }: Following,
  signals: Interruptions,
): Promise<Stay> {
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
  let isAway = false;
  const onConnection = ({ state }: ConnectionChange): void => {
    isAway = state === "lost";
    note(isAway ? "The service is away. Waiting for it to come back." : "The service is back.", "yellow");
  };
  const watching = watchJob(client, id, { progress, after, onConnection, signal: leave.signal });
  const rested = watching.then((job) => ({ job, signal: undefined }));
  const interrupted = signals.first.then((signal) => ({ job: undefined, signal }));
  const deserted = local && !run ? [untilDeserted(local, leave.signal)] : [];
  let end: Stay = {};
  try {
    end = await Promise.race([rested, interrupted, ...deserted]);
  } finally {
    if (run) await stopRun(run, end.signal, signals);
    leave.abort();
    await watching.catch(() => {});
    progress.close?.();
  }
  // A call that was let finish may have been the job's last.
  return local ? { ...end, job: await client.jobs.get(id) } : { ...end, isAway };
}

/** The service may be away, or of a release without this route, and neither is a reason to stop following. */
async function isQueuePaused(client: Client): Promise<boolean> {
  return (await within(1000, client.queue.get()).catch(() => undefined))?.paused ?? false;
}

/** The first look comes late, so that the events so far are shown before it. */
async function untilDeserted(local: LocalData, signal: AbortSignal): Promise<object> {
  do await sleep(DESERTION_POLL_MS, signal);
  while (!signal.aborted && !(await local.isDeserted()));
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
  const patience = isAttended ? [] : [sleep(UNATTENDED_GRACE_MS, stopped.signal)];
  const impatience = signal ? signals.second : signals.first;
  const cutShort = Promise.race([impatience, ...patience]);
  const stopping = Promise.race([worker.stop(ENDLESS_MS), cutShort.then(() => worker.stop(0))]).then(() => true);
  if (!(await within(QUICK_STOP_MS, stopping))) {
    const limit = isAttended ? "" : `, for ${UNATTENDED_GRACE_MS / 1000} s at most`;
    note(`Letting the calls under way finish${limit}. Ctrl-C${signal ? " again" : ""} cuts them off.`, "yellow");
  }
  await stopping.finally(() => stopped.abort());
}

async function describeLeaving(id: string, local: LocalData | undefined, isAway = false): Promise<string[]> {
  const way = (words: string, command: string): string[] => [words, `  ${commandLine("jobs", command, id)}`];
  const cancel = way("To cancel it:", "cancel");
  const worker = local?.hasWorker() ?? "yes";
  const where = isAway ? "when the service is back" : "in the service";
  if (worker === "yes") return [...way(`The job goes on ${where}. To return to it:`, "watch"), ...cancel];
  const state =
    worker === "no" && (await local?.isDeserted())
      ? "The job does not go on, since no service is running. Its steps are kept, and it waits for the next service."
      : "The job does not go on here. Its steps are kept, and any worker on this data takes it up.";
  return [state, ...way("To go on with it now:", "resume"), ...cancel];
}

export function printResult({ result, status }: JobView): Promise<void> {
  return printLines(status === "completed" && result ? [result.replace(/\r?\n$/, "")] : []);
}
