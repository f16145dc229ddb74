import { codeOf } from "../../util/errors.ts";
import { connect } from "./connect.ts";
import { whenUnlocked } from "./errors.ts";

/**
 * Copies a database in one read transaction, so the copy is consistent, and unlike SQLite's backup API it never starts
 * over for a writer. It needs no room on the database's own disk.
 */
export function copyDatabase(source: string, target: string): Promise<void> {
  return whenUnlocked(() => {
    try {
      copy(source, target, "NORMAL");
    } catch (error) {
      // The first connection makes a file for the log's index. An exclusive connection keeps that index in memory.
      if (!codeOf(error)?.startsWith("SQLITE_IOERR_SHM")) throw error;
      copy(source, target, "EXCLUSIVE");
    }
  });
}

function copy(source: string, target: string, lockingMode: "NORMAL" | "EXCLUSIVE"): void {
  const connection = connect(source);
  try {
    connection.pragma(`locking_mode = ${lockingMode}`);
    connection.prepare("VACUUM INTO ?").run(target);
  } finally {
    connection.close();
  }
}
