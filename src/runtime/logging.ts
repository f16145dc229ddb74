import { type Logger, pino } from "pino";
import { describeEvent, type EventType, type JobEvent } from "../domain/jobs/events.ts";
import type { Secrets } from "../util/secrets.ts";
import { oneLine } from "../util/text.ts";
import type { Logger as ProgramLogger } from "./library-types.ts";

/** Gives `print` each entry as one line of plain text, for a person to read. */
export function lineLogger(level: string, print: (line: string, jobId?: string) => void): ProgramLogger {
  const write = ({ job_id, err }: { job_id?: string; err?: { message?: string } }, message: string): void =>
    print(oneLine(`${message} ${err?.message ?? ""}`), job_id);
  return { level, debug: write, info: write, warn: write, error: write };
}

const STDERR = lineLogger("warn", (line, jobId) => console.error(["longhaul:", jobId, line].filter(Boolean).join(" ")));

/** Passes each entry on to a program's logger, with the secrets redacted. */
export function forwardingLogger(target: ProgramLogger | false = STDERR, secrets: Secrets): Logger {
  const wanted = target ? (target.level ?? "info") : "silent";
  const level = wanted === "silent" || wanted in pino.levels.values ? wanted : "info";
  const write = (line: string): void => {
    const { level: label, msg = "", ...fields } = JSON.parse(line);
    try {
      if (target) target[label as "info"](secrets.redactIn(fields), secrets.redact(msg));
    } catch {
      // Entries are written between a commit and what follows from it, which a broken logger must not prevent.
    }
  };
  return pino({ level, base: null, timestamp: false, formatters: { level: (label) => ({ level: label }) } }, { write });
}

const LEVELS: Partial<Record<EventType, "debug" | "warn">> = {
  "tool.called": "debug",
  "tool.finished": "debug",
  "message.received": "debug",
  "model.retrying": "warn",
  "job.paused": "warn",
  "job.failed": "warn",
};

export function logEvent(log: Logger, event: JobEvent): void {
  // A job that only waits for its children needs nobody's attention.
  const isRoutine = event.type === "job.paused" && event.data.reason === "children";
  const level = isRoutine ? "info" : (LEVELS[event.type] ?? "info");
  if (log.isLevelEnabled(level)) log[level]({ job_id: event.job_id, event: event.type }, describeEvent(event));
}
