import { ServiceError } from "../client/errors.ts";
import { SettingsError } from "../domain/errors.ts";

export const EXIT = { done: 0, failed: 1, wrongUsage: 2, paused: 3 } as const;

export function wrongUsage(problem: string): SettingsError {
  return new SettingsError(`${problem} Add --help for the usage.`);
}

/** These statuses count as wrong usage, since the service validates a command's arguments and its token. */
const WRONG_USAGE_STATUSES: unknown[] = [400, 401, 403, 413];

export function exitCodeOf(error: unknown): number {
  const isRefused = error instanceof ServiceError && WRONG_USAGE_STATUSES.includes(error.status);
  return isRefused || error instanceof SettingsError ? EXIT.wrongUsage : EXIT.failed;
}
