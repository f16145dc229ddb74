import { existsSync } from "node:fs";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { ApiDeps } from "../api/deps.ts";
import type { Settings } from "../config/settings.ts";
import { QUEUE_PAUSED } from "../domain/jobs/queue.ts";
import type { Dispatcher } from "../queue/dispatcher.ts";
import type { StorageGate } from "../store/storage-gate.ts";
import type { Store } from "../store/store.ts";
import { codeOf, messageOf } from "../util/errors.ts";
import { TimeoutError, withDeadline } from "../util/timing.ts";

interface ReadinessDeps {
  settings: Settings;
  store: Store;
  storageGate: StorageGate;
  dispatcher: Dispatcher;
}

type Probe = () => Promise<string | undefined>;

/** A probe's result is reused, since anyone may ask for one, and each is a write that jobs must wait for. */
const STORE_PROBE_REUSED_MS = 1000;
/** This is longer than the 5 s time-outs of Postgres and Redis, whose own errors say more. */
const TIMEOUT_MS = 8000;

const NO_WORKER =
  "No job runs, because this service has no worker and no Redis to reach one. Set REDIS_URL, or drop --no-worker.";
const AWAITS_WORKER =
  "No worker is running, so jobs are accepted and wait. Start `longhaul worker` with this REDIS_URL.";

/** Gives the check behind `/readyz`, which says why the process cannot store or run jobs, if it cannot. */
export function readiness({ settings, store, storageGate, dispatcher }: ReadinessDeps): ApiDeps["checkReadiness"] {
  const probes = [
    shared("The store", () => store.database.probe().then(() => undefined), STORE_PROBE_REUSED_MS),
    shared("The queue", async () => ((await store.queue.isPaused()) ? QUEUE_PAUSED : dispatcher.findProblem())),
    shared("The memory folder", () => findMemoryProblem(settings.memoryDir)),
  ];
  const findAbsence = shared("The queue", async () => ((await dispatcher.hasWorker()) ? undefined : AWAITS_WORKER));
  return async () => {
    const [ofStore, ofQueue, ofMemory, absence] = await Promise.all([...probes, findAbsence].map((probe) => probe()));
    const problem = ofStore ?? storageGate.problem ?? ofQueue ?? ofMemory;
    if (problem || !absence) return { problem };
    // Workers are often started only once the API is ready, so waiting for one here could be waiting for ever.
    if (dispatcher.redis) return { warning: absence };
    // On Postgres, another host's worker finds the jobs in the store.
    return settings.postgres ? {} : { problem: NO_WORKER };
  };
}

/** Writes a file in the memory folder, or where that folder would be made. */
export async function findMemoryProblem(memoryDir: string): Promise<string | undefined> {
  let nearest = memoryDir;
  while (!existsSync(nearest) && nearest !== dirname(nearest)) nearest = dirname(nearest);
  try {
    // The name has a dot, so that a running service does not take it for a store.
    const folder = await mkdtemp(join(nearest, ".check-"));
    await writeFile(join(folder, ".gitignore"), "*\n").finally(() => rm(folder, { recursive: true, force: true }));
    return undefined;
  } catch (error) {
    const code = codeOf(error);
    const remedy = code === "ENOSPC" || code === "EDQUOT" ? "Make room on its disk" : "Allow it";
    return `LONGHAUL_MEMORY_DIR: The memory folder cannot be written (${code}). ${remedy}, or name another folder.`;
  }
}

/** Callers share a probe that is under way, so that those which hang do not pile up. */
function shared(subject: string, probe: Probe, reusedMs = 0): Probe {
  let latest: { problem: Promise<string | undefined>; staleAt: number } | undefined;
  return () => {
    if (!latest || performance.now() >= latest.staleAt) {
      const started = { problem: probe().catch(messageOf), staleAt: Number.POSITIVE_INFINITY };
      void started.problem.then(() => {
        started.staleAt = performance.now() + reusedMs;
      });
      latest = started;
    }
    const { problem } = latest;
    return withDeadline(TIMEOUT_MS, () => problem).catch((error) =>
      error instanceof TimeoutError ? `${subject} has not answered for ${TIMEOUT_MS / 1000} s.` : messageOf(error),
    );
  };
}
