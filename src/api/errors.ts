import type { OutgoingHttpHeaders } from "node:http";
import { finished } from "node:stream/promises";
import type { FastifyError, FastifyReply } from "fastify";
import type { Logger } from "pino";
import { FileError, RequestError, type RequestErrorCode, StoreUnavailableError } from "../domain/errors.ts";
import { formatCount } from "../util/format.ts";
import { within } from "../util/timing.ts";

const UPLOAD_TIMEOUT_MS = 10_000;

const STATUSES: Record<RequestErrorCode, number> = {
  invalid_request: 400,
  unauthorized: 401,
  forbidden: 403,
  not_found: 404,
  wrong_state: 409,
  idempotency_key_reused: 409,
  name_clash: 409,
  conflict: 409,
  precondition_failed: 412,
  too_large: 413,
  provider_error: 502,
};

export interface Refusal {
  status: number;
  code: string;
  message: string;
  paths?: string[];
}

export function refusal(code: RequestErrorCode, message: string): Refusal {
  return { status: STATUSES[code], code, message };
}

/** Turns an error into what the caller is told, and logs what only the operator should see. */
export function explain(error: Error, log: Logger, bodyBytes: number): Refusal {
  const { statusCode = 500 } = error as FastifyError;
  if (error instanceof RequestError) return { ...refusal(error.code, error.message), paths: error.paths };
  if (error instanceof FileError) return refusal(error.code, `path: ${error.message.replace(/^Error: /, "")}`);
  if (error instanceof StoreUnavailableError) {
    log.warn(`A request was refused: ${error.message}`);
    return { status: 503, code: error.code, message: error.message };
  }
  if (statusCode === 413) {
    return refusal("too_large", `body: It may have at most ${formatCount(bodyBytes)} bytes (LONGHAUL_MAX_BODY_MB).`);
  }
  if (statusCode === 415) return refusal("invalid_request", "Content-Type: It is malformed. Send application/json.");
  if (statusCode < 500) return refusal("invalid_request", error.message);
  log.error({ err: error }, "A request failed.");
  return { status: 500, code: "internal_error", message: "Longhaul met a fault of its own. Its log has the details." };
}

/** Gives every failure the one shape, `{error: {code, message}}`. */
export function refuse(reply: FastifyReply, { status, ...error }: Refusal): FastifyReply {
  if (status === 503) reply.header("retry-after", "5");
  if (status === 413 && !reply.request.raw.complete) return refuseUpload(reply, JSON.stringify({ error }));
  return reply.code(status).type("application/json").send({ error });
}

/** Answers at once but disconnects later. Otherwise a caller who is still sending would see only a broken pipe. */
function refuseUpload(reply: FastifyReply, body: string): FastifyReply {
  const response = reply.hijack().raw;
  response.writeHead(413, {
    ...(reply.getHeaders() as OutgoingHttpHeaders),
    "content-type": "application/json; charset=utf-8",
    "content-length": Buffer.byteLength(body),
    connection: "close",
  });
  response.write(body);
  const end = (): unknown => response.end();
  within(UPLOAD_TIMEOUT_MS, finished(reply.request.raw.resume())).then(end, end);
  return reply;
}
