import { z } from "zod";
import { nextTickAfter, type Rule } from "../util/cron.ts";
import { messageOf } from "../util/errors.ts";
import { abbreviate } from "../util/text.ts";
import { isTimeZone } from "../util/time-zones.ts";
import { isoTime, type Job, pauseReasonSchema, timeSchema } from "./jobs/job.ts";
import { type CreateJob, createJobSchema } from "./jobs/requests.ts";

const CRON_FORM = 'Give five fields, as in "0 7 * * 1-5": minute, hour, day of the month, month and day of the week';

function findCronProblem(cron: string): string | undefined {
  const fields = cron.split(" ");
  // The parser would read missing fields as stars, and so run every minute.
  if (!/^@[a-z]+$/.test(cron) && fields.length !== 5 && fields.length !== 6) return CRON_FORM;
  // The parser picks a new random value for `H` each time, so no two processes would agree.
  if (/(?<![a-z])h(?![a-z])/i.test(cron)) return "H is not supported. Give a number in its place";
  try {
    nextTickAfter({ cron, timezone: "UTC" }, Date.now());
    return undefined;
  } catch (error) {
    const cause = messageOf(error);
    if (/loop limit|explicit day of month/i.test(cause)) return "No date fits this rule, so it would never run";
    return `Not a valid rule (${abbreviate(cause, 200)}). ${CRON_FORM}`;
  }
}

const overlapSchema = z.enum(["skip", "allow"], 'Give "skip" or "allow"');

export const putScheduleSchema = z.strictObject({
  cron: z
    .string(CRON_FORM)
    .max(1000)
    .overwrite((cron) => cron.trim().replace(/\s+/g, " "))
    .superRefine((cron, context) => {
      const message = findCronProblem(cron);
      if (message) context.addIssue({ code: "custom", message });
    })
    .describe("Five fields, or six with the seconds first, or a name such as @daily."),
  timezone: z
    .string()
    .refine(isTimeZone, "Not a known time zone. Give its IANA name, such as Europe/Berlin")
    .default("UTC"),
  overlap: overlapSchema.default("skip").describe("What a tick does while the last job has not finished."),
  job: createJobSchema,
});
export type PutSchedule = z.infer<typeof putScheduleSchema>;
/** The request as a caller writes it, before the defaults are filled in. */
export type ScheduleRequest = z.input<typeof putScheduleSchema>;

const tickSchema = z.object({
  at: timeSchema,
  outcome: z.enum(["created", "skipped", "failed"]),
  message: z.string().nullable().describe("Why it created no job."),
});
export type Tick = z.infer<typeof tickSchema>;

const blockerSchema = z.object({ job_id: z.string(), reason: pauseReasonSchema, message: z.string() });
export type Blocker = z.infer<typeof blockerSchema>;

/** A last job that waits for a person makes every tick skip until someone acts. */
export function blockerOf(overlap: Schedule["overlap"], last: Job | undefined): Blocker | null {
  if (overlap !== "skip" || !last?.pause || !last.waitsForPerson) return null;
  return { job_id: last.id, reason: last.pause.reason, message: last.pause.message };
}

/** Times are milliseconds since 1970. */
export interface Schedule extends Rule {
  name: string;
  overlap: PutSchedule["overlap"];
  job: CreateJob;
  /** The revision rises with each change and each tick, so a tick computed from an older state stores nothing. */
  revision: number;
  nextRunAt: number;
  lastJobId: string | null;
  lastTick: Tick | null;
  /** Names the pause that the log last warned of, so that all processes together warn of it once. */
  warnedOf: string | null;
  createdAt: number;
  updatedAt: number;
}

export interface ScheduleState extends Schedule {
  blockedBy: Blocker | null;
}

export const scheduleSchema = z
  .object({
    name: z.string(),
    cron: z.string(),
    timezone: z.string(),
    overlap: overlapSchema,
    job: z.record(z.string(), z.unknown()).describe("The request that each tick creates a job from."),
    next_run_at: timeSchema,
    last_job_id: z.string().nullable(),
    last_tick: tickSchema.nullable(),
    blocked_by: blockerSchema.nullable().describe("The last job, while it waits for a person and so makes ticks skip."),
    created_at: timeSchema,
    updated_at: timeSchema,
  })
  .meta({ id: "Schedule" });
export type ScheduleView = z.infer<typeof scheduleSchema>;

export function viewSchedule(schedule: ScheduleState): ScheduleView {
  const { name, cron, timezone, overlap, job } = schedule;
  return {
    name,
    cron,
    timezone,
    overlap,
    job,
    next_run_at: isoTime(schedule.nextRunAt),
    last_job_id: schedule.lastJobId,
    last_tick: schedule.lastTick,
    blocked_by: schedule.blockedBy,
    created_at: isoTime(schedule.createdAt),
    updated_at: isoTime(schedule.updatedAt),
  };
}
