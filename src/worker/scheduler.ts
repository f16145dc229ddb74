import type { Logger } from "pino";
import type { ScheduleQueue } from "../queue/schedule-queue.ts";
import type { ScheduleService } from "../services/schedule-service.ts";
import type { Schedules } from "../store/schedules/schedules.ts";
import { messageOf } from "../util/errors.ts";
import { type Repeating, repeat, together, within } from "../util/timing.ts";

const EVERY_MS = 500;
/** A tick that the queue has not rung for by then is taken without it. */
const OVERDUE_MS = 1000;
/** Redis can be emptied without a sign. */
const RECHECK_MS = 30_000;

/** Keeps the queue's job schedulers in step with the store, and takes the ticks that they miss. */
export function startScheduler(
  store: Schedules,
  service: ScheduleService,
  queue: ScheduleQueue,
  log: Logger,
): Repeating {
  const onError = (error: unknown): void =>
    log.warn(`Running the schedules failed, and is tried again: ${messageOf(error)}`);
  const tick = (name: string): Promise<void> => service.tick(name).catch(onError);

  let followed = "";
  const follow = async (): Promise<void> => {
    if (!queue.backend.isReady()) return;
    const rules = await store.rules();
    const state = JSON.stringify([rules, queue.backend.generation(), Math.floor(Date.now() / RECHECK_MS)]);
    if (state !== followed) await queue.follow(rules, tick);
    followed = state;
  };
  const catchUp = async (signal: AbortSignal): Promise<void> => {
    for (const name of await store.dueFor(OVERDUE_MS)) if (!signal.aborted) await tick(name);
  };

  // Apart, so that a queue that hangs holds up no tick.
  const options = { everyMs: EVERY_MS, restFactor: 10, onError };
  const chores = together(repeat(follow, options), repeat(catchUp, options));
  return {
    async stop() {
      await within(500, chores.stop());
      await queue.close();
    },
  };
}
