import type { FastifyError, FastifyReply, FastifyRequest } from "fastify";
import type { Logger } from "pino";
import { FileError, RequestError, type RequestErrorCode, StoreUnavailableError } from "../domain/errors.ts";
import { formatCount } from "../domain/format.ts";

const STATUSES: Record<RequestErrorCode, number> = {
  invalid_request: 400,
  unauthorized: 401,
  forbidden: 403,
  not_found: 404,
  wrong_state: 409,
  idempotency_key_reused: 409,
  name_clash: 409,
  too_large: 413,
};

type ErrorHandler = (error: Error, request: FastifyRequest, reply: FastifyReply) => void;

/** Gives every failure the one shape, `{error: {code, message}}`. */
export function errorHandler(log: Logger, bodyBytes: number): ErrorHandler {
  return (error, request, reply) => {
    const send = (status: number, code: string, message: string): void => {
      reply.code(status).type("application/json").send({ error: { code, message } });
    };
    const { statusCode = 500 } = error as FastifyError;
    if (error instanceof RequestError) return send(STATUSES[error.code], error.code, error.message);
    if (error instanceof FileError) return send(400, "invalid_request", `path: ${error.message}`);
    if (error instanceof StoreUnavailableError) {
      log.warn(`A request was refused: ${error.message}`);
      reply.header("retry-after", "5");
      return send(503, error.code, error.message);
    }
    if (statusCode === 413) {
      return send(
        413,
        "too_large",
        `body: It may have at most ${formatCount(bodyBytes)} bytes (LONGHAUL_MAX_BODY_MB).`,
      );
    }
    if (statusCode < 500) return send(400, "invalid_request", error.message);
    log.error({ err: error, route: `${request.method} ${request.routeOptions.url}` }, "A request failed.");
    send(500, "internal_error", "Longhaul met a fault of its own. Its log has the details.");
  };
}
