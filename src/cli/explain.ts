import { ServiceError } from "../client/errors.ts";
import { messageOf } from "../util/errors.ts";
import { oneLine } from "../util/text.ts";

/** Gives one line that is safe to print. */
export function explain(error: unknown): string {
  const isUnauthorized = error instanceof ServiceError && error.code === "unauthorized";
  if (isUnauthorized) return "LONGHAUL_TOKEN: It is missing or wrong. Set it to the service's token.";
  return oneLine(messageOf(error));
}
