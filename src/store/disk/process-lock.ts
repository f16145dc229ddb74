import { connect } from "../sqlite/connect.ts";
import { isBusy } from "../sqlite/errors.ts";

interface LockOptions {
  /** Any number may hold it like this, but not beside one who holds it alone. */
  shared?: boolean;
  patienceMs?: number;
}

/** Takes a lock that ends with the process, however that ends. Gives its release, or nothing if another holds it. */
export function tryProcessLock(
  file: string,
  { shared = false, patienceMs = 1000 }: LockOptions = {},
): (() => void) | undefined {
  const connection = connect(file, patienceMs);
  try {
    connection.exec(`PRAGMA journal_mode = MEMORY; ${shared ? "BEGIN; PRAGMA schema_version" : "BEGIN EXCLUSIVE"}`);
    return () => connection.close();
  } catch (error) {
    connection.close();
    if (isBusy(error)) return undefined;
    throw error;
  }
}
