import { SettingsError } from "../../domain/errors.ts";
import { within } from "../../domain/timing.ts";
import { HoldBack } from "../../model/back-off.ts";
import { Model } from "../../model/model.ts";
import type { LiveText } from "../../queue/live-text.ts";
import { Worker, type WorkerOptions } from "../../worker/worker.ts";
import { type Core, startHousekeeping } from "../core.ts";
import { NO_KEY } from "../setup.ts";
import { announceLocalRun } from "./runs-lock.ts";

export interface LocalRun {
  /** Takes no new step, and hands the jobs back once their calls have ended. `cutShort` ends the calls. */
  stop(cutShort: Promise<unknown>): Promise<void>;
}

/** The longest that a timer can wait. */
const ENDLESS_MS = 2 ** 31 - 1;

/** The service's own worker, with its leases, on a queue that rings for one job's family. */
export async function startLocalRun(core: Core, queue: WorkerOptions["queue"], liveText: LiveText): Promise<LocalRun> {
  const { settings, log } = core;
  const { credential, concurrency, leaseMs, limits } = settings;
  if (!credential) throw new SettingsError(NO_KEY);
  const withdraw = await announceLocalRun(settings.dataDir);
  const model = new Model({ ...settings, credential, secrets: core.secrets }, core.prices);
  const chores = startHousekeeping(core, (err) => log.warn({ err }, "Housekeeping failed, and is tried again."));
  const worker = new Worker(
    { ...core, model, holdBack: new HoldBack(), resultCharacters: limits.resultCharacters, onText: liveText.publish },
    { queue, concurrency, leaseMs },
  );
  return {
    async stop(cutShort) {
      await Promise.race([worker.stop(ENDLESS_MS), cutShort.then(() => worker.stop(0))]);
      await within(500, Promise.all(chores.map((chore) => chore.stop())));
      await model.close();
      withdraw();
    },
  };
}
