import { connect } from "../sqlite/connect.ts";
import { isBusy } from "../sqlite/errors.ts";

interface LockOptions {
  /** Any number of processes may share the lock, but not while one holds it alone. */
  shared?: boolean;
  timeoutMs?: number;
}

/** Takes a lock that ends with the process, however that ends. Gives its release, or nothing if another holds it. */
export function tryProcessLock(file: string, { shared, timeoutMs = 1000 }: LockOptions): (() => void) | undefined {
  const connection = connect(file, timeoutMs);
  try {
    connection.exec(`PRAGMA journal_mode = MEMORY; ${shared ? "BEGIN; PRAGMA schema_version" : "BEGIN EXCLUSIVE"}`);
    return () => connection.close();
  } catch (error) {
    connection.close();
    if (isBusy(error)) return undefined;
    throw error;
  }
}
