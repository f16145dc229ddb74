import { type Environment, readEnvironment } from "../config/environment.ts";
import { readSettings, type Settings } from "../config/settings.ts";

/** This process's settings, from its environment and the `.env` in its working folder. */
export function readSetup(): { environment: Environment; settings: Settings } {
  const environment = readEnvironment(process.env, process.cwd());
  return { environment, settings: readSettings(environment, process.cwd()) };
}
