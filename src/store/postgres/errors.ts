import pg from "pg";
import { StoreUnavailableError } from "../../domain/errors.ts";
import { codeOf, messageOf } from "../../util/errors.ts";
import { explainSetupFault } from "./setup-faults.ts";

const READ_ONLY =
  "Postgres is read-only. Point DATABASE_URL at the primary and not a standby, or turn default_transaction_read_only off.";

/** The connection broke, or could not be made. Whatever it had not committed is gone. */
export class ConnectionLostError extends Error {
  /** Gives the cause and the remedy, if they are known. */
  readonly advice: string | undefined;
  /** Asking again at once would get the same answer. */
  readonly isPermanent: boolean;

  constructor(cause: unknown) {
    super(cause instanceof pg.DatabaseError ? cause.message : (codeOf(cause) ?? messageOf(cause)), { cause });
    const setupFault = explainSetupFault(cause);
    this.isPermanent = setupFault !== undefined;
    // A new connection may reach the new primary.
    this.advice = codeOf(cause) === "25006" ? READ_ONLY : setupFault;
  }
}

/** The server is starting or stopping, has no free connection, ended an idle transaction, or is now a standby. */
const ENDS_CONNECTION = /^(08|57P0|53300|25P03|25006)/;

/** Turns an error of the driver into one of ours. */
export function classify(error: unknown): unknown {
  if (!(error instanceof pg.DatabaseError)) return new ConnectionLostError(error);
  const { code = "", message } = error;
  if (ENDS_CONNECTION.test(code)) return new ConnectionLostError(error);
  if (code === "53100") {
    const reason = "Storage is full. Make room on Postgres's disk; nothing is lost, and work goes on by itself.";
    return new StoreUnavailableError("storage_full", reason, { cause: error });
  }
  if (code === "42501") return permissionError(error);
  // These codes mean too little memory, a failing disk, a lock held too long, or a cancelled statement.
  if (/^(53|58|55P03|57014)/.test(code)) {
    const reason = `Postgres cannot do the work now (${message}).`;
    return new StoreUnavailableError("storage_unavailable", reason, { cause: error });
  }
  // The driver's error is dropped, since its `detail` can quote a row, which must not reach a log.
  return Object.assign(new Error(message), { code });
}

/** Jobs wait for the operator to grant the privilege, as they would for space on the disk. */
export function permissionError(cause: Error): StoreUnavailableError {
  const remedy = "It needs CREATE on the database, and to read and write every table in the schema longhaul.";
  const message = `The user lacks a right in Postgres (${cause.message}). ${remedy}`;
  return new StoreUnavailableError("storage_unavailable", message, { cause });
}

/** Postgres aborted this transaction for a deadlock or a serialization failure, to let another through. */
export function isConflict(error: unknown): boolean {
  return /^(40P01|40001)$/.test(codeOf(error) ?? "");
}

export function unreachable(cause: ConnectionLostError): StoreUnavailableError {
  const message = cause.advice
    ? `${cause.advice} Nothing is lost.`
    : `Postgres cannot be reached (${cause.message}). Nothing is lost, and work goes on when it is back.`;
  return new StoreUnavailableError("storage_unavailable", message, { cause });
}
