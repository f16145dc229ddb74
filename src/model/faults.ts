import { APIConnectionError, APIError } from "@anthropic-ai/sdk";
import { codeOf, messageOf } from "../domain/errors.ts";
import type { Secrets } from "../domain/secrets.ts";
import type { Size } from "../domain/size.ts";
import { abbreviate } from "../domain/text.ts";

/** Why a model call gave no response, sorted by who can do something about it. */
export type Fault = { message: string } & (
  | { kind: "passing"; retryAfterMs?: number; rateLimited: boolean; status?: number }
  | { kind: "needs_operator" }
  /** `most` is the limit, where the API states it. A limit on the number of images or messages has no `measure`. */
  | { kind: "too_long"; measure?: keyof Size; most?: number }
  /** `index` is the place, among the messages sent, of the one that the API named. */
  | { kind: "thinking_rejected" | "request_rejected"; index?: number }
);

/** An error inside a stream has no status, only the type that goes with one. */
const STATUS_OF_TYPE: Record<string, number> = {
  invalid_request_error: 400,
  authentication_error: 401,
  billing_error: 402,
  permission_error: 403,
  not_found_error: 404,
  request_too_large: 413,
  rate_limit_error: 429,
};

// The API has no code for these, so its wording is all that there is to go by.
const OUT_OF_MONEY = /reached your (specified )?(workspace )?API usage limits|credit balance is too low/i;
const TOO_MANY_TOKENS =
  /(prompt|input) is too long|exceeds? (the )?(model's )?context (limit|window)|maximum context length/i;
const TOO_MANY_ITEMS = /too much media|too many images|^messages: .*at most \d+ items/i;
const BAD_THINKING =
  /Invalid `(signature|data)` in `(redacted_)?thinking` block|`redacted_thinking` blocks .* cannot be modified/;

const LOST_CONTAINER = /container.*(expired|not found|does not exist|no longer)|(expired|unknown|invalid) container/i;
const BAD_FORMAT = /output_(config\.)?format|output format|structured output|schema is too complex|compiled grammar/i;

/** These two are refusals like any other, unless the request really had a container or a format. */
export function isAboutContainer({ kind, message }: Fault): boolean {
  return kind !== "passing" && LOST_CONTAINER.test(message);
}

export function isAboutFormat({ kind, message }: Fault): boolean {
  return kind === "request_rejected" && BAD_FORMAT.test(message);
}

/** The message is stored and shown, and a gateway may quote the key that it refuses. */
export function classify(error: unknown, secrets: Secrets): Fault {
  if (!(error instanceof APIError) || error instanceof APIConnectionError) {
    const code = codeOf(error);
    return {
      kind: "passing",
      rateLimited: false,
      message: `${secrets.hide(messageOf(error))}${code ? ` (${code})` : ""}`,
    };
  }
  const status = error.status ?? STATUS_OF_TYPE[error.type ?? ""] ?? 500;
  const words = secrets.hide(error.apiMessage ?? error.message);
  const label = [error.status, error.type].filter(Boolean).join(" ");
  const message = `${label}: ${abbreviate(words, 2000)}${error.requestID ? ` (request ${error.requestID})` : ""}`;

  if (OUT_OF_MONEY.test(words) || error.errorCode?.endsWith("spend_limit_reached")) {
    return { kind: "needs_operator", message };
  }
  if (status === 400 || status === 413 || status === 422) return sortRefusal(status, error.errorCode, words, message);

  const headers: Headers | undefined = error.headers;
  // The headers of a stream are those of its successful start, and say nothing about the error inside it.
  const advice = error.status ? headers?.get("x-should-retry") : undefined;
  const passes = advice ? advice === "true" : status >= 500 || [408, 409, 429].includes(status);
  if (!passes) return { kind: "needs_operator", message };
  return { kind: "passing", message, status, rateLimited: status === 429, retryAfterMs: retryAfterMs(headers) };
}

function sortRefusal(status: number, code: string | null | undefined, words: string, message: string): Fault {
  const numberIn = (pattern: RegExp): number | undefined => {
    const digits = pattern.exec(words)?.[1];
    return digits === undefined ? undefined : Number(digits);
  };
  if (TOO_MANY_TOKENS.test(words)) return { kind: "too_long", message, measure: "tokens", most: numberIn(/> (\d+)/) };
  if (status === 413 || code === "request_json_values_limit_exceeded") {
    return { kind: "too_long", message, measure: "bytes" };
  }
  if (TOO_MANY_ITEMS.test(words)) return { kind: "too_long", message };
  const kind = BAD_THINKING.test(words) ? "thinking_rejected" : "request_rejected";
  return { kind, message, index: numberIn(/^messages\.(\d+)/) };
}

function retryAfterMs(headers: Headers | undefined): number | undefined {
  const after = headers?.get("retry-after") ?? "";
  const readings = [
    Number.parseFloat(headers?.get("retry-after-ms") ?? ""),
    /^[\d.]+$/.test(after) ? Number(after) * 1000 : Date.parse(after) - Date.now(),
  ];
  return readings.find((ms) => ms >= 0);
}
