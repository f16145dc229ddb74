import type { Logger } from "pino";
import type { Memory } from "../memory/memory.ts";
import type { JobService } from "../services/job-service.ts";
import type { ScheduleService } from "../services/schedule-service.ts";
import type { Store } from "../store/store.ts";
import { messageOf } from "../util/errors.ts";
import { type Repeating, repeat, sleep, together } from "../util/timing.ts";

const SWEEP_MS = 2000;

/** Keeps the memory folders, the search index and the database's file up to date. */
export function startHousekeeping(store: Store, memory: Memory, log: Logger): Repeating {
  const onError = (err: unknown): void => log.warn({ err }, "Housekeeping failed, and is tried again.");
  const options = { everyMs: SWEEP_MS, onError };
  return together(
    repeat((signal) => memory.sweep(signal), { ...options, restFactor: 10 }),
    repeat((signal) => store.fileIndex.catchUp(undefined, signal), options),
    repeat((signal) => store.database.tidy(signal), options),
  );
}

/** Erases each finished job soon after it has been kept for `retentionMs`. */
export function startRetention(jobs: JobService, retentionMs: number, log: Logger): Repeating {
  return repeat((signal) => jobs.expire(retentionMs, signal), {
    everyMs: Math.min(Math.max(retentionMs / 10, 2000), 60_000),
    onError: (err) => log.warn({ err }, "Erasing old jobs failed, and is tried again."),
  });
}

/** Takes the ticks of the schedules that the store says are due. */
export function startScheduler(store: Store, schedules: ScheduleService, log: Logger): Repeating {
  const onError = (error: unknown): void =>
    log.warn(`Running the schedules failed, and is tried again: ${messageOf(error)}`);
  const tickDue = async (signal: AbortSignal): Promise<void> => {
    for (const name of await store.schedules.due()) if (!signal.aborted) await schedules.tick(name).catch(onError);
  };
  // Every tick falls on a whole second, so a look just after each one takes it on time.
  const rest = (ms: number, signal?: AbortSignal): Promise<void> => sleep(ms + 5 - (store.database.now() % ms), signal);
  return repeat(tickDue, { everyMs: 1000, rest, onError });
}
