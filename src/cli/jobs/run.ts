import { SettingsError } from "../../domain/errors.ts";
import { commandLine } from "../command-line.ts";
import { findService, withClient } from "../connect.ts";
import { note, printJson, printLines } from "../output.ts";
import { NO_KEY, readSetup } from "../setup.ts";
import { follow } from "./follow.ts";
import { showId } from "./ids.ts";
import type { NewJobOptions } from "./options.ts";
import { requestOf } from "./request.ts";

const NEEDS_SERVICE =
  "--detach needs a service, and none is running. Start one with `longhaul serve`, or set LONGHAUL_URL, or leave " +
  "--detach out to run the job in this command.";

export async function run(
  prompt: string,
  options: NewJobOptions & { detach?: boolean; json?: boolean },
): Promise<void> {
  const { detach, json } = options;
  const { settings } = readSetup();
  const checkLocal = (): void => {
    if (detach || !settings.credential) throw new SettingsError(detach ? NEEDS_SERVICE : NO_KEY);
  };
  // Before the person types a prompt, and before a store is made here.
  if (!(await findService(settings))) checkLocal();
  const request = await requestOf(prompt, options, settings);

  return withClient(
    async (client, local) => {
      if (local) checkLocal();
      const job = await client.jobs.create(request);
      const stream = process.stderr;
      const print = json ? printJson : undefined;
      if (!detach) return follow(job, { client, local, runs: true, stream, after: 0, print });
      await (json ? printJson(job) : printLines([job.id]));
      if (stream.isTTY)
        note(`To follow it:\n  ${commandLine("jobs", "watch", await showId(client, job.id, stream))}`, "dim");
    },
    { creates: true, configured: true },
  );
}
