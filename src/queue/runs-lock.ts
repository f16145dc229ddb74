// A command that runs a job by itself holds leases beside a service, which would otherwise take itself for the only worker.

import { join } from "node:path";
import { prepareDataFolder } from "../store/disk/data-folder.ts";
import { tryProcessLock } from "../store/disk/process-lock.ts";
import { sleep } from "../util/timing.ts";

const LOCK_FILE = "local-runs.lock";

/** Gives the way to withdraw it. A process that dies withdraws it too. */
export async function announceLocalRun(dataDir: string): Promise<() => void> {
  prepareDataFolder(dataDir);
  for (; ; await sleep(20)) {
    const release = tryProcessLock(join(dataDir, LOCK_FILE), { shared: true, patienceMs: 0 });
    if (release) return release;
  }
}

/** Does the work only if there is no local run, and lets none begin until it is done. */
export async function unlessLocalRuns<T>(dataDir: string, work: () => Promise<T>): Promise<T | undefined> {
  const release = tryProcessLock(join(dataDir, LOCK_FILE), { patienceMs: 50 });
  return release && work().finally(release);
}
