// These are the ways in which a request can fail, and what each says about whether the server acted on it.

import {
  type JSONRPCMessage,
  ProtocolError,
  type RequestId,
  SdkError,
  SdkErrorCode,
  SdkHttpError,
  SseError,
} from "@modelcontextprotocol/client";
import { codeOf } from "../../util/errors.ts";
import { isObject } from "../../util/json.ts";
import { abbreviate, oneLine } from "../../util/text.ts";
import { TimeoutError } from "../../util/timing.ts";
import { neverSent } from "../network.ts";

const CLOSED = "longhaul/closed";
const UNSUPPORTED_REVISION = -32022;
const LOST_SESSION =
  /session.{0,40}(not found|expired|terminated|unknown|invalid)|(no valid|invalid|unknown|expired|missing|find|found for|no active) (\w+-)?session|not initiali[sz]ed/i;

/** Says why a request has no result. */
export interface RequestFault {
  /** The text follows "The MCP server". It never has the address, which may hold a secret. */
  description: string;
  /** `refused` is the server's own answer. After `unsent` the server has done nothing. */
  kind: "refused" | "unsent" | "unknown";
  /** Trying again will not help. */
  permanent?: boolean;
  /** The server no longer knows the session, and would take the request in a new one. */
  expired?: boolean;
  /** The connection can still be used. */
  keepsSession?: boolean;
}

/** The content of a `WWW-Authenticate` header. */
export interface Challenge {
  resourceMetadataUrl?: URL;
  scope?: string;
  error?: string;
}

interface RpcError {
  code: number;
  message: string;
  data?: unknown;
}

export interface Refusal {
  status: number;
  /** The body is never shown, since an error page may repeat the address or a secret. */
  text: string;
  rpcError: RpcError | undefined;
  /** The body has the request's own id, so the server got as far as reading the request. */
  answersRequest: boolean;
  hadSession: boolean;
  challenge: Challenge;
}

export class HttpError extends Error {
  readonly refusal: Refusal;

  constructor(refusal: Refusal) {
    super(`HTTP ${refusal.status}`);
    this.refusal = refusal;
  }
}

/** No access token could be had, so the request was not sent. The message follows "The MCP server". */
export class TokenError extends Error {
  readonly permanent: boolean;

  constructor(why: string, { permanent }: { permanent: boolean }) {
    super(`needs an OAuth token, and ${why}`);
    this.permanent = permanent;
  }
}

/** The connection had ended before the request was made. */
export class NotConnectedError extends Error {}

/** Stands in for the reply to a request whose stream has ended without one. */
export function closedReply(id: RequestId): JSONRPCMessage {
  return { jsonrpc: "2.0", id, error: { code: -32000, message: "Connection closed", data: CLOSED } };
}

interface FaultContext {
  redact(text: string): string;
  hasOAuth: boolean;
  isProcess: boolean;
  /** Says how the server's process ended, if it has. */
  ending: string | undefined;
}

export function explain(thrown: unknown, context: FaultContext): RequestFault {
  const { redact, isProcess, ending } = context;
  const error = rootOf(thrown);
  if (error instanceof TokenError) {
    return { kind: "unsent", description: redact(error.message), permanent: error.permanent, keepsSession: true };
  }
  if (error instanceof HttpError) return byStatus(error.refusal, context);
  if (error instanceof NotConnectedError) return { kind: "unsent", description: "ended the connection", expired: true };
  if (error instanceof TimeoutError) return { kind: "unknown", description: "did not answer in time" };
  if (error instanceof ProtocolError && error.data !== CLOSED) return byRpcError(error, context);
  if (error instanceof SdkHttpError) {
    const description = `answered HTTP ${error.status}, with a redirect that is not followed. Give the final address as its url`;
    return { kind: "unsent", description, permanent: true };
  }
  if (error instanceof SseError || hasCode(error, SdkErrorCode.ClientHttpUnexpectedContent)) {
    return { kind: "unknown", description: "answered with something that is not MCP. Check its url", permanent: true };
  }
  if (hasCode(error, SdkErrorCode.CapabilityNotSupported, SdkErrorCode.InputRequiredRoundsExceeded)) {
    const description = "asked for further input, such as a person's answer, which cannot be given here";
    return { kind: "refused", description: `${description}. The call did not finish.`, keepsSession: true };
  }
  const message = error instanceof Error ? error.message : "";
  const revision = /^Server's protocol version is not supported: (.*)/.exec(message);
  if (revision) return unknownRevision([revision[1]]);

  const code = error instanceof SdkError ? undefined : codeOf(error);
  if (isProcess && code) {
    const description = `cannot be started (${code}). Check its command and its cwd, and give its arguments in args`;
    return { kind: "unsent", description, permanent: code === "ENOENT" || code === "EACCES" };
  }
  if (neverSent(code)) return { kind: "unsent", description: `could not be reached (${code})` };
  const description = `${ending ?? "ended the connection"} without a valid answer${code ? ` (${code})` : ""}`;
  return { kind: "unknown", description };
}

/** Says whether a server that failed a handshake in this way may accept one of another revision or transport. */
export function mayAcceptOtherHandshake(thrown: unknown): boolean {
  const error = rootOf(thrown);
  if (error instanceof HttpError) return [400, 404, 405, 406, 415, 422, 426, 501].includes(error.refusal.status);
  return (
    error instanceof ProtocolError ||
    error instanceof SseError ||
    hasCode(error, SdkErrorCode.EraNegotiationFailed, SdkErrorCode.ClientHttpUnexpectedContent)
  );
}

/** The SDK wraps what goes wrong while it asks a server for its revisions. */
function rootOf(error: unknown): unknown {
  const cause = hasCode(error, SdkErrorCode.EraNegotiationFailed) && (error as Error).cause;
  return cause || error;
}

function hasCode(error: unknown, ...codes: SdkErrorCode[]): boolean {
  return error instanceof SdkError && codes.includes(error.code);
}

function byRpcError({ code, message, data }: RpcError, { redact, isProcess }: FaultContext): RequestFault {
  if (code === UNSUPPORTED_REVISION && isObject(data) && Array.isArray(data.supported)) {
    // In the middle of a job, this error means that the server has been upgraded.
    return { ...unknownRevision(data.supported), expired: true };
  }
  const description = `answered with an error: MCP error ${code}: ${abbreviate(redact(message), 4000)}`;
  // The error may come from a tool that has run, so this call is not sent again. Only the next one reconnects.
  return { kind: "refused", description, keepsSession: isProcess || !LOST_SESSION.test(abbreviate(message, 500)) };
}

function unknownRevision(supported: unknown[]): RequestFault {
  const revisions = oneLine(abbreviate(supported.join(", "), 100));
  const description = `takes only revision ${revisions} of MCP, and no handshake with it worked`;
  return { kind: "unsent", description, permanent: true };
}

function byStatus(refusal: Refusal, context: FaultContext): RequestFault {
  const { status, text, rpcError, answersRequest, hadSession } = refusal;
  if (rpcError?.code === UNSUPPORTED_REVISION) return byRpcError(rpcError, context);
  const said = rpcError ? ` (${oneLine(abbreviate(context.redact(rpcError.message), 500))})` : "";
  const description = `answered HTTP ${status}${said}`;
  if (status === 401 || status === 403) {
    // Some servers give these for a forgotten session. If the login is at fault, the new handshake says so.
    if (hadSession && LOST_SESSION.test(text)) return { kind: "unsent", description, expired: true };
    return { kind: "unsent", description: `${description}. ${remedyFor(refusal, context.hasOAuth)}`, permanent: true };
  }
  if (status >= 500 || status === 408) return { kind: "unknown", description };
  // The specification says 404. Many servers, the SDK's own examples among them, answer 400 and say it in the body.
  const isGone = status === 404 || status === 410;
  const expired = hadSession && (LOST_SESSION.test(text) ? isGone || status === 400 : isGone && !answersRequest);
  if (!hadSession && !rpcError && (status === 404 || status === 405))
    return { kind: "unsent", description: `${description}. Check its url` };
  return {
    kind: answersRequest && !expired ? "refused" : "unsent",
    description,
    expired,
    keepsSession: status === 429,
  };
}

function remedyFor({ challenge }: Refusal, hasOAuth: boolean): string {
  const scope = challenge.scope ? ` It asks for the scope "${oneLine(abbreviate(challenge.scope, 200))}"` : "";
  if (hasOAuth)
    return `It refused the OAuth token. Check \`oauth.scope\`, and what the client may do${scope && `.${scope}`}`;
  const oauth = "give it `oauth` with a client's credentials";
  return challenge.resourceMetadataUrl
    ? `It wants OAuth, so ${oauth}, or a valid token in its headers`
    : `Check its headers, or if it wants OAuth, ${oauth}`;
}
