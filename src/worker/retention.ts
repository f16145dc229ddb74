import type { Logger } from "pino";
import type { JobService } from "../services/job-service.ts";
import { type Repeating, repeat } from "../util/timing.ts";

const EVERY_MS = { least: 2000, most: 60_000 };

/** Erases each finished job soon after it has been kept for `retentionMs`. */
export function startRetention(jobs: JobService, retentionMs: number, log: Logger): Repeating {
  return repeat((signal) => jobs.expire(retentionMs, signal), {
    everyMs: Math.min(Math.max(retentionMs / 10, EVERY_MS.least), EVERY_MS.most),
    onError: (err) => log.warn({ err }, "Erasing old jobs failed, and is tried again."),
  });
}
