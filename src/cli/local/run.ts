import { SettingsError } from "../../domain/errors.ts";
import type { LiveText } from "../../queue/live-text.ts";
import { announceLocalRun } from "../../queue/runs-lock.ts";
import { type Core, startHousekeeping } from "../../runtime/core.ts";
import { openModel, startWorker } from "../../runtime/working.ts";
import { Closers } from "../../util/closers.ts";
import { within } from "../../util/timing.ts";
import type { WorkerOptions } from "../../worker/worker.ts";
import { NO_KEY } from "../setup.ts";

export interface LocalRun {
  /** Takes no new step, and hands the jobs back once their calls have ended. `cutShort` ends the calls. */
  stop(cutShort: Promise<unknown>): Promise<void>;
}

/** The longest that a timer can wait. */
const ENDLESS_MS = 2 ** 31 - 1;

/** The service's own worker, with its leases, on a queue that rings for one job's family. */
export async function startLocalRun(core: Core, queue: WorkerOptions["queue"], liveText: LiveText): Promise<LocalRun> {
  const model = openModel(core);
  if (!model) throw new SettingsError(NO_KEY);
  const closers = new Closers<Promise<unknown>>(core.log);
  closers.add("the lock of local runs", await announceLocalRun(core.settings.dataDir));
  closers.add("the model's connections", () => model.close());
  const housekeeping = startHousekeeping(core);
  closers.add("the chores", () => within(500, housekeeping.stop()));
  const worker = startWorker(core, model, queue, liveText);
  closers.add("the worker", (cutShort) => Promise.race([worker.stop(ENDLESS_MS), cutShort.then(() => worker.stop(0))]));
  return { stop: (cutShort) => closers.close(cutShort) };
}
