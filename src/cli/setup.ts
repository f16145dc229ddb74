import { type Environment, readEnvironment } from "../config/environment.ts";
import { isLoopback, readSettings, type Settings } from "../config/settings.ts";

export interface Setup {
  environment: Environment;
  settings: Settings;
}

export const NO_KEY =
  "ANTHROPIC_API_KEY: It is not set. Set it in the environment or in .env, or try the demo, which needs no key.";

/** This process's settings, from its environment and the `.env` in its working folder. */
export function readSetup(): Setup {
  const environment = readEnvironment(process.env, process.cwd());
  return { environment, settings: readSettings(environment, process.cwd()) };
}

/** Why a service with these settings may not listen, if it may not. */
export function findListeningProblem({ token, host }: Settings): string | undefined {
  if (token || isLoopback(host)) return undefined;
  return "LONGHAUL_TOKEN: It is required when LONGHAUL_HOST is not a loopback address. Set it to a long secret.";
}
