// What can go wrong with a request, and what that says about whether the server acted on it.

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

/** Why a request has no result. */
export interface RequestFault {
  /** To follow "The MCP server". It never has the address, which may hold a secret. */
  words: string;
  /** `refused` is the server's own answer. After `unsent` the server has done nothing. */
  kind: "refused" | "unsent" | "unknown";
  /** Trying again will not help. */
  lasting?: boolean;
  /** The server no longer knows the session, and would take the request in a new one. */
  expired?: boolean;
  /** The connection is as good as before. */
  keepsSession?: boolean;
}

/** What a `WWW-Authenticate` header says. */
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
  /** It is never shown, since an error page may repeat the address or a secret. */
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
  readonly lasting: boolean;

  constructor(why: string, { lasting }: { lasting: boolean }) {
    super(`needs an OAuth token, and ${why}`);
    this.lasting = lasting;
  }
}

/** The connection had ended before the request was made. */
export class NotConnectedError extends Error {}

/** Stands in for the reply to a request whose stream has ended without one. */
export function closedReply(id: RequestId): JSONRPCMessage {
  return { jsonrpc: "2.0", id, error: { code: -32000, message: "Connection closed", data: CLOSED } };
}

interface Circumstances {
  redact(text: string): string;
  hasOAuth: boolean;
  isProcess: boolean;
  /** How the server's process ended, if it has. */
  ending: string | undefined;
}

export function explain(thrown: unknown, circumstances: Circumstances): RequestFault {
  const { redact, isProcess, ending } = circumstances;
  const error = rootOf(thrown);
  if (error instanceof TokenError) {
    return { kind: "unsent", words: redact(error.message), lasting: error.lasting, keepsSession: true };
  }
  if (error instanceof HttpError) return byStatus(error.refusal, circumstances);
  if (error instanceof NotConnectedError) return { kind: "unsent", words: "ended the connection", expired: true };
  if (error instanceof TimeoutError) return { kind: "unknown", words: "did not answer in time" };
  if (error instanceof ProtocolError && error.data !== CLOSED) return byRpcError(error, circumstances);
  if (error instanceof SdkHttpError) {
    const words = `answered HTTP ${error.status}, with a redirect that is not followed. Give the final address as its url`;
    return { kind: "unsent", words, lasting: true };
  }
  if (error instanceof SseError || hasCode(error, SdkErrorCode.ClientHttpUnexpectedContent)) {
    return { kind: "unknown", words: "answered with something that is not MCP. Check its url", lasting: true };
  }
  if (hasCode(error, SdkErrorCode.CapabilityNotSupported, SdkErrorCode.InputRequiredRoundsExceeded)) {
    const words = "asked for further input, such as a person's answer, which cannot be given here";
    return { kind: "refused", words: `${words}. The call did not finish.`, keepsSession: true };
  }
  const revision = /^Server's protocol version is not supported: (.*)/.exec(
    error instanceof Error ? error.message : "",
  );
  if (revision) return unknownRevision([revision[1]]);

  const code = error instanceof SdkError ? undefined : codeOf(error);
  if (isProcess && code) {
    const words = `cannot be started (${code}). Check its command and its cwd, and give its arguments in args`;
    return { kind: "unsent", words, lasting: code === "ENOENT" || code === "EACCES" };
  }
  if (neverSent(code)) return { kind: "unsent", words: `could not be reached (${code})` };
  const words = `${ending ?? "ended the connection"} without a valid answer${code ? ` (${code})` : ""}`;
  return { kind: "unknown", words };
}

/** Whether a server that failed a handshake in this way may take one of another revision or transport. */
export function maySpeakOtherwise(thrown: unknown): boolean {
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

function byRpcError({ code, message, data }: RpcError, { redact, isProcess }: Circumstances): RequestFault {
  if (code === UNSUPPORTED_REVISION && isObject(data) && Array.isArray(data.supported)) {
    // In the middle of a job, this is a server that has been upgraded.
    return { ...unknownRevision(data.supported), expired: true };
  }
  const words = `answered with an error: MCP error ${code}: ${abbreviate(redact(message), 4000)}`;
  // These may be the words of a tool that has run, so the call is not sent again, and only the next one reconnects.
  return { kind: "refused", words, keepsSession: isProcess || !LOST_SESSION.test(abbreviate(message, 500)) };
}

function unknownRevision(supported: unknown[]): RequestFault {
  const revisions = oneLine(abbreviate(supported.join(", "), 100));
  return {
    kind: "unsent",
    words: `takes only revision ${revisions} of MCP, and no handshake with it worked`,
    lasting: true,
  };
}

function byStatus(refusal: Refusal, circumstances: Circumstances): RequestFault {
  const { status, text, rpcError, answersRequest, hadSession } = refusal;
  if (rpcError?.code === UNSUPPORTED_REVISION) return byRpcError(rpcError, circumstances);
  const said = rpcError ? ` (${oneLine(abbreviate(circumstances.redact(rpcError.message), 500))})` : "";
  const words = `answered HTTP ${status}${said}`;
  if (status === 401 || status === 403) {
    // Some servers give these for a session that they have forgotten. If it is the login, the new handshake says so.
    if (hadSession && LOST_SESSION.test(text)) return { kind: "unsent", words, expired: true };
    return { kind: "unsent", words: `${words}. ${remedyFor(refusal, circumstances.hasOAuth)}`, lasting: true };
  }
  if (status >= 500 || status === 408) return { kind: "unknown", words };
  // The specification says 404. Many servers, the SDK's own examples among them, say it in words under 400.
  const isGone = status === 404 || status === 410;
  const expired = hadSession && (LOST_SESSION.test(text) ? isGone || status === 400 : isGone && !answersRequest);
  if (!hadSession && !rpcError && (status === 404 || status === 405))
    return { kind: "unsent", words: `${words}. Check its url` };
  return { kind: answersRequest && !expired ? "refused" : "unsent", words, expired, keepsSession: status === 429 };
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
