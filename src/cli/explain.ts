import { ServiceError } from "../client/errors.ts";
import { messageOf } from "../util/errors.ts";
import { oneLine } from "../util/text.ts";

/** One line that is safe to print. The service words some remedies for a caller of its routes. */
export function explain(error: unknown): string {
  const message = oneLine(messageOf(error));
  if (!(error instanceof ServiceError)) return message;
  if (error.code === "unauthorized") return "LONGHAUL_TOKEN: It is missing or wrong. Set it to the service's token.";
  return message
    .replace(/GET \/v1\/(jobs|schedules) lists/, "`longhaul $1 list` lists")
    .replace(/, and GET \/v1\/agents lists them all/, "");
}
