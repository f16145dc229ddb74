import { type Logger, pino } from "pino";
import type { Secrets } from "../util/secrets.ts";
import { oneLine } from "../util/text.ts";
import { note } from "./output.ts";

/** For a command whose output is for a person. It gives `hear` each message as one line, with no JSON around it. */
export function plainLogger(
  level: string,
  secrets: Secrets,
  hear = (line: string): void => note(line, "yellow"),
): Logger {
  const write = (line: string): void => {
    const { msg = "", err }: { msg?: string; err?: { message?: string } } = JSON.parse(line);
    hear(oneLine(secrets.redact(`${msg} ${err?.message ?? ""}`)));
  };
  return pino({ level }, { write });
}
