import { NO_KEY } from "../../config/settings.ts";
import { SettingsError } from "../../domain/errors.ts";
import type { JobView } from "../../domain/jobs/job.ts";
import { within } from "../../util/timing.ts";
import { commandLine } from "../command-line.ts";
import { findService, withClient } from "../connect.ts";
import { type JsonOption, note, printJson, printLines } from "../output.ts";
import { readSetup } from "../setup.ts";
import { exitCodeAfter, type Interruptions, interruptions } from "../signals.ts";
import { follow } from "./follow.ts";
import { showId } from "./ids.ts";
import type { NewJobOptions } from "./options.ts";
import { requestOf } from "./request.ts";

const NEEDS_SERVICE =
  "--detach needs a service, and none is running. Start one with `longhaul serve`, or set LONGHAUL_URL, or leave " +
  "--detach out to run the job in this command.";

const INTERRUPTED_TIMEOUT_MS = 1000;

export async function run(prompt: string, options: NewJobOptions & JsonOption & { detach?: boolean }): Promise<void> {
  const { detach, json } = options;
  const { settings } = readSetup();
  const checkLocal = (): void => {
    if (detach || !settings.credential) throw new SettingsError(detach ? NEEDS_SERVICE : NO_KEY);
  };
  // This check comes before the person types a prompt, and before a store is made here.
  if (!(await findService(settings))) checkLocal();
  const request = await requestOf(prompt, options, settings);

  return withClient(
    async (client, local) => {
      if (local) checkLocal();
      const signals = interruptions();
      const job = await evenIfInterrupted(client.jobs.create(request), signals);
      if (!job) return;
      const stream = process.stderr;
      const print = json ? printJson : undefined;
      if (!detach) return follow(job, { client, local, runs: true, stream, after: 0, print, signals });
      signals.release();
      await (json ? printJson(job) : printLines([job.id]));
      if (!stream.isTTY) return;
      note(`To follow it:\n  ${commandLine("jobs", "watch", await showId(client, job.id, stream))}`, "dim");
    },
    { creates: true, configured: true },
  );
}

/** The service may have the job before its answer is here, and nobody should be left with one that they do not know of. */
async function evenIfInterrupted(creating: Promise<JobView>, signals: Interruptions): Promise<JobView | undefined> {
  const job = await Promise.race([creating, signals.first.then(() => within(INTERRUPTED_TIMEOUT_MS, creating))]);
  if (job) return job;
  process.exitCode = exitCodeAfter(await signals.first);
  note(`The service has not answered, but may have the job and run it. To see:\n  ${commandLine("jobs", "list")}`);
  return undefined;
}
