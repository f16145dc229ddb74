import Sqlite from "better-sqlite3";
import { isBusy } from "./sqlite-errors.ts";

/** Takes a lock that ends with the process, however that ends. Gives its release, or nothing if another holds it. */
export function tryProcessLock(file: string): (() => void) | undefined {
  const connection = new Sqlite(file, { timeout: 1000 });
  try {
    connection.exec("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE");
    return () => connection.close();
  } catch (error) {
    connection.close();
    if (isBusy(error)) return undefined;
    throw error;
  }
}
