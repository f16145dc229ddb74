import type { Logger } from "pino";
import { describeEvent, type EventType, type JobEvent } from "../domain/jobs/events.ts";

const LEVELS: Partial<Record<EventType, "debug" | "warn">> = {
  "tool.called": "debug",
  "tool.finished": "debug",
  "message.received": "debug",
  "model.retrying": "warn",
  "job.paused": "warn",
  "job.failed": "warn",
};

export function logEvent(log: Logger, event: JobEvent): void {
  // Waiting for children that are getting on needs nobody's attention.
  const isRoutine = event.type === "job.paused" && event.data.reason === "children";
  const level = isRoutine ? "info" : (LEVELS[event.type] ?? "info");
  if (log.isLevelEnabled(level)) log[level]({ job_id: event.job_id, event: event.type }, describeEvent(event));
}
