import type { Logger } from "pino";
import type { CrashHook } from "../domain/crash-points.ts";
import { RequestError } from "../domain/errors.ts";
import type { PutSchedule, ScheduleState } from "../domain/schedule.ts";
import type { Schedules, Stored, TickPlan } from "../store/schedules/schedules.ts";
import type { Page } from "../util/page.ts";
import { oneLine } from "../util/text.ts";
import type { JobPlanner } from "./jobs/job-planner.ts";

interface ScheduleServiceOptions {
  schedules: Schedules;
  planner: JobPlanner;
  log: Logger;
  crashPoint: CrashHook;
}

export class ScheduleService {
  readonly #options: ScheduleServiceOptions;

  constructor(options: ScheduleServiceOptions) {
    this.#options = options;
  }

  list(range: { after: string; limit: number }): Promise<Page<ScheduleState>> {
    return this.#options.schedules.list(range);
  }

  get(name: string): Promise<ScheduleState> {
    return this.#options.schedules.get(name);
  }

  remove(name: string): Promise<void> {
    return this.#options.schedules.delete(name);
  }

  /** Plans the job once now, so that a mistake in it shows before the first tick. */
  async put(name: string, request: PutSchedule): Promise<Stored> {
    await this.#options.planner.job(request.job).catch((error) => {
      throw error instanceof RequestError ? new RequestError(error.code, `job.${error.message}`) : error;
    });
    return this.#options.schedules.put(name, request);
  }

  /** Takes the schedule's tick if one is due. Any number of processes may try at once. */
  async tick(name: string): Promise<void> {
    const { schedules, planner, log, crashPoint } = this.#options;
    const schedule = await schedules.findDue(name);
    if (!schedule) return;
    const plan = await planner.job(schedule.job).then((job) => ({ job }), asProblem);
    crashPoint("tick:before-save");
    const ticked = await schedules.tick(schedule, plan).catch((error) => schedules.tick(schedule, asProblem(error)));
    if (ticked?.newBlocker) {
      const { job_id, reason, message } = ticked.newBlocker;
      log.warn(
        { schedule: name, job_id },
        `The schedule ${name} skips its ticks until its last job, ${job_id}, goes on or is cancelled. ` +
          `That job is paused (${reason}): ${oneLine(message)}`,
      );
    } else if (ticked && !ticked.job) {
      const { outcome, message } = ticked.tick;
      const level = outcome === "failed" ? "warn" : "info";
      log[level]({ schedule: name }, `The schedule ${name} created no job. ${message}`);
    }
  }
}

/** A request can become invalid when the configuration changes. The tick then fails, and the schedule shows why. */
function asProblem(error: unknown): TickPlan {
  if (error instanceof RequestError) return { problem: `job.${error.message}` };
  throw error;
}
