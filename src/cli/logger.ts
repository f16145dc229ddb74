import { type Logger, pino } from "pino";
import pretty from "pino-pretty";
import { Secrets } from "../util/secrets.ts";

/** Writes JSON lines, or readable ones on a terminal. */
export function createLogger(
  level: string,
  stream: NodeJS.WriteStream = process.stdout,
  secrets = new Secrets(),
): Logger {
  // A full disk or a closed pipe must cost log lines, and not the process.
  stream.on("error", () => {});
  const options = {
    level,
    hooks: { streamWrite: (line: string) => withoutSecrets(line, secrets) },
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (label: string) => ({ level: label }) },
  };
  if (!stream.isTTY) return pino(options, stream);
  const layout = { messageFormat: "{if job_id}{job_id} {end}{msg}", ignore: "pid,hostname,job_id,event,url" };
  return pino(options, pretty({ ...layout, translateTime: "SYS:HH:MM:ss", destination: stream }));
}

/** A library's error may carry anything, such as the command that logged in. Only strings change, so it stays JSON. */
function withoutSecrets(line: string, secrets: Secrets): string {
  // A secret in quoted JSON is escaped twice, and shows only once the line is parsed.
  const isClean = !line.includes("\\\\") && secrets.redact(line) === line;
  return isClean ? line : `${JSON.stringify(secrets.redactIn(JSON.parse(line)))}\n`;
}
