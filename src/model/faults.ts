import { APIConnectionError, APIError } from "@anthropic-ai/sdk";
import type { Size } from "../domain/history/size.ts";
import { codeOf, messageOf } from "../util/errors.ts";
import type { Secrets } from "../util/secrets.ts";
import { abbreviate } from "../util/text.ts";
import { type Cause, causeOfCodes, causeOfText, OUT_OF_MONEY, statedLimit } from "./causes.ts";
import { type ErrorBody, ErrorInReply, readErrorBody } from "./error-body.ts";

/** The API will not take the request as it is. */
export interface Rejection {
  kind: "thinking_rejected" | "request_rejected";
  message: string;
  cause: Cause | undefined;
  /** Lists the parts of the request that the API named, such as `messages.2.content.0`. */
  paths: string[];
  /** Gives the index, among the messages sent, of the first one that the API named. */
  index: number | undefined;
}

/** Says why a model call gave no response. The kinds differ in who can do something about it. */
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
  /** `limit` is set where the API states it. A limit on the number of images or messages has no measures. */
  | { kind: "too_long"; message: string; measures: (keyof Size)[]; limit?: number };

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

/** A lost container or a bad format is an ordinary refusal, unless the request really had a container or a format. */
export function isAboutContainer({ kind, message }: Fault): boolean {
  return kind !== "transient" && LOST_CONTAINER.test(message);
}

export function isAboutFormat({ kind, message }: Fault): boolean {
  return kind === "request_rejected" && BAD_FORMAT.test(message);
}

/** Redacts secrets, since the message is stored and shown, and a gateway may quote the key that it refuses. */
export function classify(error: unknown, secrets: Secrets, requestId?: string | null): Fault {
  const http = error instanceof APIError && !(error instanceof APIConnectionError) && error.status ? error : undefined;
  if (!http && !(error instanceof ErrorInReply)) {
    const code = codeOf(error);
    const message = `${secrets.redact(messageOf(error))}${code ? ` (${code})` : ""}`;
    return { kind: "transient", rateLimited: false, message };
  }
  const body = readErrorBody(http ? bodyOf(http) : (error as ErrorInReply).body);
  const label = secrets.redact([http?.status, ...body.codes].filter(Boolean).join(" "));
  const text = abbreviate(secrets.redact(body.text), 2000) || "The provider gave no reason.";
  const id = http?.requestID ?? requestId;
  const message = `${label && `${label}: `}${text}${id ? ` (request ${id})` : ""}`;
  return toFault(body, http?.status, http?.headers, message);
}

/** The SDK keeps a body that is not JSON only in its message, between the status and a note of its own. */
function bodyOf({ error, message }: APIError): unknown {
  return (
    error ?? message.replace(/^\d+ (status code \(no body\))?/, "").replace(/ ?\((request_id|path): [^()]*\)$/, "")
  );
}

function toFault(body: ErrorBody, given: number | undefined, headers: Headers | undefined, message: string): Fault {
  const status = statusOf(body, given);
  const cause = causeOf(body, status);
  if (cause === "account") return { kind: "needs_operator", message };
  if (cause && cause !== "rate_limit" && cause !== "busy") return refusalFor(cause, body, message);
  // A gateway's own server error may say anything, so the request is blamed for it only when the cause is known.
  const isRefusal = REFUSALS.includes(status) && (given ?? 0) < 500;
  if (isRefusal && !cause) return body.isPage ? { kind: "needs_operator", message } : refusalFor(cause, body, message);

  const advice = headers?.get("x-should-retry");
  const isPermanent = status !== undefined && status < 500 && ![...REFUSALS, 408, 409, 429].includes(status);
  const isTransient = cause !== undefined || (advice ? advice === "true" : !isPermanent);
  if (!isTransient) return { kind: "needs_operator", message };
  const rateLimited = status === 429 || cause === "rate_limit";
  const isBusy = rateLimited || cause === "busy" || status === 529 || status === 503;
  return { kind: "transient", message, status, rateLimited, isBusy, retryAfterMs: retryAfterMs(headers) };
}

/** Gateways pass on all sorts of errors as 200, 400 or 500. Then the innermost error's own status counts. */
function statusOf({ codes, status: quoted }: ErrorBody, given: number | undefined): number | undefined {
  if (given !== undefined && given !== 400 && given < 500) return given;
  return codes.map((code) => STATUS_OF_TYPE.get(code)).findLast(Boolean) ?? quoted ?? given;
}

function causeOf({ codes, text }: ErrorBody, status: number | undefined): Cause | undefined {
  const coded = causeOfCodes(codes);
  if (coded) return coded;
  if (OUT_OF_MONEY.test(text)) return "account";
  const worded = causeOfText(text);
  const isLength = worded === "tokens" || worded === "bytes";
  if (status === 413) return isLength ? worded : "bytes";
  if (status === undefined || REFUSALS.includes(status)) return worded;
  return status >= 500 && status !== 529 && isLength ? worded : undefined;
}

function refusalFor(cause: Cause | undefined, { text, paths: listed }: ErrorBody, message: string): Fault {
  if (cause === "items") return { kind: "too_long", message, measures: [] };
  if (cause === "bytes") return { kind: "too_long", message, measures: ["bytes"] };
  if (cause === "tokens") {
    const limit = statedLimit(text);
    // A gateway that names no limit may well go by the size of the upload, whatever it says of tokens.
    return { kind: "too_long", message, measures: limit ? ["tokens"] : ["tokens", "bytes"], limit };
  }
  const paths = listed.length > 0 ? listed : [...(text.match(/\bmessages\.\d+[\w.]*/) ?? [])];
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
