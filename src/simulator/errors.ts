const TYPE_BY_STATUS: Record<number, string> = {
  400: "invalid_request_error",
  401: "authentication_error",
  402: "billing_error",
  403: "permission_error",
  404: "not_found_error",
  409: "conflict_error",
  413: "request_too_large",
  429: "rate_limit_error",
  500: "api_error",
  503: "overloaded_error",
  504: "timeout_error",
  529: "overloaded_error",
};

interface Details {
  type?: string;
  errorCode?: string;
  paths?: string[];
  headers?: Record<string, string>;
}

/** An error as the API reports it. */
export class ApiError extends Error {
  readonly status: number;
  readonly type: string;
  readonly details: Details;

  constructor(status: number, message?: string, details: Details = {}) {
    const type = details.type ?? TYPE_BY_STATUS[status] ?? (status < 500 ? "invalid_request_error" : "api_error");
    super(message ?? (type === "overloaded_error" ? "Overloaded" : `Simulated ${type}`));
    this.status = status;
    this.type = type;
    this.details = details;
  }

  body(requestId: string): object {
    const { errorCode, paths } = this.details;
    const details = errorCode === undefined ? undefined : { error_code: errorCode, paths };
    return { type: "error", error: { type: this.type, message: this.message, details }, request_id: requestId };
  }
}

export function invalid(message: string): never {
  throw new ApiError(400, message);
}

export function extraInput(path: string): never {
  invalid(`${path}: Extra inputs are not permitted`);
}

export function statusOf(type: string): number {
  return Number(Object.entries(TYPE_BY_STATUS).findLast(([, known]) => known === type)?.[0] ?? 500);
}
