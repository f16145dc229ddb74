import type Sqlite from "better-sqlite3";
import { SettingsError } from "../../domain/errors.ts";
import { readMigrations } from "../migrations.ts";

/** The scripts that this database has not had yet. */
export function pendingMigrations(connection: Sqlite.Database): string[] {
  const scripts = readMigrations("sqlite");
  if (versionOf(connection) > scripts.length) {
    throw new SettingsError(
      `LONGHAUL_DATA_DIR: ${connection.name} was written by a newer version of Longhaul. Upgrade, or use another folder.`,
    );
  }
  return scripts.slice(versionOf(connection));
}

/**
 * Call this under the write lock. drizzle's migrator reads what is applied before it takes the lock, so two
 * processes that start together would both apply the same script.
 */
export function migrate(connection: Sqlite.Database): void {
  for (const script of pendingMigrations(connection)) {
    connection.exec(script);
    connection.pragma(`user_version = ${versionOf(connection) + 1}`);
  }
}

function versionOf(connection: Sqlite.Database): number {
  return connection.pragma("user_version", { simple: true }) as number;
}
