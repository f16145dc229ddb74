import pg from "pg";
import { StoreUnavailableError } from "../../domain/errors.ts";
import { codeOf, messageOf } from "../../util/errors.ts";
import { explainSetupFault } from "./setup-faults.ts";

const READ_ONLY =
  "Postgres is read-only. Point DATABASE_URL at the primary and not a standby, or turn default_transaction_read_only off.";

/** The connection broke, or could not be made. Whatever it had not committed is gone. */
export class ConnectionLostError extends Error {
  /** The cause and the remedy, where they are known. */
  readonly advice: string | undefined;
  /** Asking again at once would get the same answer. */
  readonly isLasting: boolean;

  constructor(cause: unknown) {
    super(cause instanceof pg.DatabaseError ? cause.message : (codeOf(cause) ?? messageOf(cause)), { cause });
    const setupFault = explainSetupFault(cause);
    this.isLasting = setupFault !== undefined;
    // A new connection may reach the new primary.
    this.advice = codeOf(cause) === "25006" ? READ_ONLY : setupFault;
  }
}

/** A server that is starting or stopping, has no connection to spare, ended an idle transaction, or is now a standby. */
const ENDS_CONNECTION = /^(08|57P0|53300|25P03|25006)/;

/** For an error of the driver. */
export function classify(error: unknown): unknown {
  if (!(error instanceof pg.DatabaseError)) return new ConnectionLostError(error);
  const { code = "", message } = error;
  if (ENDS_CONNECTION.test(code)) return new ConnectionLostError(error);
  if (code === "53100") {
    const words = "Storage is full. Make room on Postgres's disk; nothing is lost, and work goes on by itself.";
    return new StoreUnavailableError("storage_full", words, { cause: error });
  }
  if (code === "42501") return lackOfRights(error);
  // Short of memory, a failing disk, a lock that is held too long, or a statement that someone cancelled.
  if (/^(53|58|55P03|57014)/.test(code)) {
    return new StoreUnavailableError("storage_unavailable", `Postgres cannot do the work now (${message}).`, {
      cause: error,
    });
  }
  // Its `detail` can quote a row, which must not reach a log.
  return Object.assign(new Error(message), { code });
}

/** Jobs wait for the operator to grant it, as they would for room on the disk. */
export function lackOfRights(cause: Error): StoreUnavailableError {
  const remedy = "It needs CREATE on the database, and to read and write every table in the schema longhaul.";
  const message = `The user lacks a right in Postgres (${cause.message}). ${remedy}`;
  return new StoreUnavailableError("storage_unavailable", message, { cause });
}

/** Postgres gave up this transaction to let another through. */
export function lostARace(error: unknown): boolean {
  return /^(40P01|40001)$/.test(codeOf(error) ?? "");
}

export function unreachable(cause: ConnectionLostError): StoreUnavailableError {
  const message = cause.advice
    ? `${cause.advice} Nothing is lost.`
    : `Postgres cannot be reached (${cause.message}). Nothing is lost, and work goes on when it is back.`;
  return new StoreUnavailableError("storage_unavailable", message, { cause });
}
