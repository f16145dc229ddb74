export type RequestErrorCode =
  | "invalid_request"
  | "unauthorized"
  | "forbidden"
  | "not_found"
  | "wrong_state"
  | "idempotency_key_reused"
  | "name_clash"
  | "conflict"
  | "precondition_failed"
  | "too_large"
  | "provider_error";

/** The caller asked for something that cannot be done. The message names the field and the remedy. */
export class RequestError extends Error {
  readonly code: RequestErrorCode;
  /** For a conflict, this lists the files that are in the way. */
  readonly paths: string[] | undefined;

  constructor(code: RequestErrorCode, message: string, paths?: string[]) {
    super(message);
    this.code = code;
    this.paths = paths;
  }
}

/** The operator's settings are wrong. The message is one line that names the setting. */
export class SettingsError extends Error {}

/** Nothing was written, and the same write may succeed later. */
export class StoreUnavailableError extends Error {
  readonly code: "storage_full" | "storage_unavailable";

  constructor(code: StoreUnavailableError["code"], message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

/** An MCP server cannot be used. Unless the fault is `transient`, only the operator can fix it. */
export class McpUnavailableError extends Error {
  readonly transient: boolean;

  constructor(message: string, { transient }: { transient: boolean }) {
    super(message);
    this.transient = transient;
  }
}

/** The job was cancelled, or another run claimed it. Nothing was written. */
export class LeaseLostError extends Error {
  constructor(jobId: string) {
    super(`This run no longer holds ${jobId}.`);
  }
}

/** The files changed after an edit was planned. Nothing was written, and the edit should be planned again. */
export class EditConflictError extends Error {}

/** A file command cannot be carried out. The message is written for whoever sent it, usually the model. */
export class FileError extends Error {
  /** A caller of the API gets this code. */
  readonly code: RequestErrorCode;

  constructor(message: string, code: RequestErrorCode = "invalid_request") {
    super(message);
    this.code = code;
  }
}
