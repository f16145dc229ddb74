import { type Environment, readEnvironment } from "../config/environment.ts";
import { readSettings, type Settings } from "../config/settings.ts";

export interface Setup {
  environment: Environment;
  settings: Settings;
}

/** Node reads these as it starts, and so does an OpenTelemetry SDK that is loaded in front of Longhaul. */
const READ_AT_START = /^(NODE_(EXTRA_CA_CERTS|OPTIONS|USE_SYSTEM_CA|USE_ENV_PROXY)|SSL_CERT_(FILE|DIR)|OTEL_\w+)$/;

/** Reads the settings from the process's environment and from the `.env` in its working folder. */
export function readSetup(): Setup {
  const environment = readEnvironment(process.env, process.cwd());
  // Postgres's driver looks for its variables, such as PGPASSWORD, only in the process's own environment.
  for (const [name, value] of Object.entries(environment)) if (/^PG[A-Z_]+$/.test(name)) process.env[name] = value;
  return { environment, settings: readSettings(environment, process.cwd()) };
}

/** Gives a warning about variables in `.env` that have no effect there, if there are any. */
export function describeUnread(environment: Environment): string | undefined {
  const unread = Object.keys(environment).filter((name) => READ_AT_START.test(name) && !process.env[name]);
  if (unread.length === 0) return undefined;
  return `${unread.join(", ")}: This has no effect in .env, which is read after Node has started. Set it in the environment.`;
}
