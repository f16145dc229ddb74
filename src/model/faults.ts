import { APIConnectionError, APIError } from "@anthropic-ai/sdk";
import type { Size } from "../domain/history/size.ts";
import { codeOf, messageOf } from "../util/errors.ts";
import type { Secrets } from "../util/secrets.ts";
import { abbreviate } from "../util/text.ts";
import { type Cause, causeOfCodes, causeOfWords, OUT_OF_MONEY, statedLimit } from "./causes.ts";
import { type ErrorBody, ErrorInReply, readErrorBody } from "./error-body.ts";

/** The API will not take the request as it is. */
export interface Rejection {
  kind: "thinking_rejected" | "request_rejected";
  message: string;
  cause: Cause | undefined;
  /** The parts of the request that the API named, such as `messages.2.content.0`. */
  paths: string[];
  /** The place, among the messages sent, of the first that it named. */
  index: number | undefined;
}

/** Why a model call gave no response, sorted by who can do something about it. */
export type Fault =
  | Rejection
  | { kind: "needs_operator"; message: string }
  /** `isBusy` says that the provider turned the call away, and did no work for it. */
  | {
      kind: "transient";
      message: string;
      retryAfterMs?: number;
      rateLimited: boolean;
      isBusy?: boolean;
      status?: number;
    }
  /** `most` is the limit, where the API states it. A limit on the number of images or messages has no measures. */
  | { kind: "too_long"; message: string; measures: (keyof Size)[]; most?: number };

/** An error under HTTP 200 has no status, only the type that goes with one. */
const STATUS_OF_TYPE = new Map([
  ["invalid_request_error", 400],
  ["authentication_error", 401],
  ["billing_error", 402],
  ["permission_error", 403],
  ["not_found_error", 404],
  ["request_too_large", 413],
  ["rate_limit_error", 429],
  ["overloaded_error", 529],
]);
const REFUSALS: unknown[] = [400, 413, 422];

const LOST_CONTAINER = /container.*(expired|not found|does not exist|no longer)|(expired|unknown|invalid) container/i;
const BAD_FORMAT = /output_(config\.)?format|output format|structured output|schema is too complex|compiled grammar/i;

/** These two are refusals like any other, unless the request really had a container or a format. */
export function isAboutContainer({ kind, message }: Fault): boolean {
  return kind !== "transient" && LOST_CONTAINER.test(message);
}

export function isAboutFormat({ kind, message }: Fault): boolean {
  return kind === "request_rejected" && BAD_FORMAT.test(message);
}

/** The message is stored and shown, and a gateway may quote the key that it refuses. */
export function classify(error: unknown, secrets: Secrets, requestId?: string | null): Fault {
  const http = error instanceof APIError && !(error instanceof APIConnectionError) && error.status ? error : undefined;
  if (!http && !(error instanceof ErrorInReply)) {
    const code = codeOf(error);
    const message = `${secrets.redact(messageOf(error))}${code ? ` (${code})` : ""}`;
    return { kind: "transient", rateLimited: false, message };
  }
  const body = readErrorBody(http ? bodyOf(http) : (error as ErrorInReply).body);
  const label = secrets.redact([http?.status, ...body.codes].filter(Boolean).join(" "));
  const words = abbreviate(secrets.redact(body.words), 2000) || "The provider gave no reason.";
  const id = http?.requestID ?? requestId;
  const message = `${label && `${label}: `}${words}${id ? ` (request ${id})` : ""}`;
  return sort(body, http?.status, http?.headers, message);
}

/** The SDK keeps a body that is not JSON only in its message, between the status and a note of its own. */
function bodyOf({ error, message }: APIError): unknown {
  return (
    error ?? message.replace(/^\d+ (status code \(no body\))?/, "").replace(/ ?\((request_id|path): [^()]*\)$/, "")
  );
}

function sort(body: ErrorBody, given: number | undefined, headers: Headers | undefined, message: string): Fault {
  const status = statusOf(body, given);
  const cause = causeOf(body, status);
  if (cause === "account") return { kind: "needs_operator", message };
  if (cause && cause !== "rate_limit" && cause !== "busy") return refusalFor(cause, body, message);
  // A gateway's own server error may say anything of the request, so it takes a known cause to blame that.
  const isRefusal = REFUSALS.includes(status) && (given ?? 0) < 500;
  if (isRefusal && !cause) return body.isPage ? { kind: "needs_operator", message } : refusalFor(cause, body, message);

  const advice = headers?.get("x-should-retry");
  const isLasting = status !== undefined && status < 500 && ![...REFUSALS, 408, 409, 429].includes(status);
  const passes = cause !== undefined || (advice ? advice === "true" : !isLasting);
  if (!passes) return { kind: "needs_operator", message };
  const rateLimited = status === 429 || cause === "rate_limit";
  const isBusy = rateLimited || cause === "busy" || status === 529 || status === 503;
  return { kind: "transient", message, status, rateLimited, isBusy, retryAfterMs: retryAfterMs(headers) };
}

/** Gateways pass on all sorts of errors as 200, 400 or 500. Then what the innermost error says of itself counts. */
function statusOf({ codes, status: quoted }: ErrorBody, given: number | undefined): number | undefined {
  if (given !== undefined && given !== 400 && given < 500) return given;
  return codes.map((code) => STATUS_OF_TYPE.get(code)).findLast(Boolean) ?? quoted ?? given;
}

function causeOf({ codes, words }: ErrorBody, status: number | undefined): Cause | undefined {
  const coded = causeOfCodes(codes);
  if (coded) return coded;
  if (OUT_OF_MONEY.test(words)) return "account";
  const worded = causeOfWords(words);
  const isLength = worded === "tokens" || worded === "bytes";
  if (status === 413) return isLength ? worded : "bytes";
  if (status === undefined || REFUSALS.includes(status)) return worded;
  return status >= 500 && status !== 529 && isLength ? worded : undefined;
}

function refusalFor(cause: Cause | undefined, { words, paths: listed }: ErrorBody, message: string): Fault {
  if (cause === "items") return { kind: "too_long", message, measures: [] };
  if (cause === "bytes") return { kind: "too_long", message, measures: ["bytes"] };
  if (cause === "tokens") {
    const most = statedLimit(words);
    // A gateway that names no limit may well go by the size of the upload, whatever it says of tokens.
    return { kind: "too_long", message, measures: most ? ["tokens"] : ["tokens", "bytes"], most };
  }
  const paths = listed.length > 0 ? listed : [...(words.match(/\bmessages\.\d+[\w.]*/) ?? [])];
  const index = /^messages\.(\d+)/.exec(paths[0] ?? "")?.[1];
  const kind = cause === "thinking" ? "thinking_rejected" : "request_rejected";
  return { kind, message, cause, paths, index: index === undefined ? undefined : Number(index) };
}

function retryAfterMs(headers: Headers | undefined): number | undefined {
  const after = headers?.get("retry-after") ?? "";
  const readings = [
    Number.parseFloat(headers?.get("retry-after-ms") ?? ""),
    /^[\d.]+$/.test(after) ? Number(after) * 1000 : Date.parse(after) - Date.now(),
  ];
  return readings.find((ms) => ms >= 0);
}
