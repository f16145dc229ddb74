import type { RequestErrorCode, StoreUnavailableError } from "../domain/errors.ts";

/** The last three are the client's own: the library was closed, nothing answered, or something else than Longhaul did. */
export type ErrorCode =
  | RequestErrorCode
  | StoreUnavailableError["code"]
  | "not_ready"
  | "internal_error"
  | "closed"
  | "unreachable"
  | "unexpected_response";

interface Details extends ErrorOptions {
  status?: number;
  paths?: string[];
}

/** The service refused a request, or could not be reached, in which case there is no status. */
export class ServiceError extends Error {
  override readonly name = "ServiceError";
  readonly code: ErrorCode;
  readonly status: number | undefined;
  /** These files keep an undo from being done. */
  readonly paths: string[] | undefined;
  /** The request was sent with this key. Sending it again with the same key cannot do it twice. */
  idempotencyKey: string | undefined;

  constructor(code: ErrorCode, message: string, { status, paths, ...options }: Details = {}) {
    super(message, options);
    this.code = code;
    this.status = status;
    this.paths = paths;
  }
}

/** Says whether the same request may succeed later, because the service is down or cannot store at the moment. */
export function isTransient(error: unknown): error is ServiceError {
  if (!(error instanceof ServiceError)) return false;
  const { code, status = 0 } = error;
  if (code === "unexpected_response") return status === 408 || status === 429 || status >= 500;
  return code === "unreachable" || status === 503;
}

export function unreachable(url: string, cause: unknown): ServiceError {
  const message = `No service answers at ${url || "this address"} (${reasonOf(cause)}). Start it, or check the address.`;
  return new ServiceError("unreachable", message, { cause });
}

export function unexpected(url: string, { status }: Response): ServiceError {
  const message = `${url || "This address"} answered ${status}, and not as Longhaul does. Check the address, and any proxy.`;
  return new ServiceError("unexpected_response", message, { status });
}

export async function refusalIn(url: string, response: Response): Promise<ServiceError> {
  const body = (await response.json().catch(() => undefined)) as { error?: Partial<ServiceError> } | null | undefined;
  const { code, message, paths } = body?.error ?? {};
  if (typeof code !== "string" || typeof message !== "string") return unexpected(url, response);
  return new ServiceError(code, message, { status: response.status, paths });
}

/** Node's `fetch` says only "fetch failed", and keeps the reason in a cause. */
function reasonOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  if ("code" in error && typeof error.code === "string") return error.code;
  return error.cause ? reasonOf(error.cause) : error.message;
}
