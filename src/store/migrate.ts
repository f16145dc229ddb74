import { readdirSync, readFileSync } from "node:fs";
import type Sqlite from "better-sqlite3";
import { SettingsError } from "../domain/errors.ts";

const FOLDER = new URL("../../migrations/", import.meta.url);

/** The scripts that this database has not had yet. `user_version` counts those that it has. */
export function pendingMigrations(connection: Sqlite.Database): string[] {
  const names = readdirSync(FOLDER)
    .filter((name) => name.endsWith(".sql"))
    .sort();
  const applied = connection.pragma("user_version", { simple: true }) as number;
  if (applied > names.length) {
    throw new SettingsError(
      `LONGHAUL_DATA_DIR: ${connection.name} was written by a newer version of Longhaul. Upgrade, or use another folder.`,
    );
  }
  return names.slice(applied);
}

/**
 * Call this under the write lock. drizzle's migrator reads what is applied before it takes the lock, so two
 * processes that start together would both apply the same script.
 */
export function migrate(connection: Sqlite.Database): void {
  for (const name of pendingMigrations(connection)) {
    connection.exec(readFileSync(new URL(name, FOLDER), "utf8"));
    connection.pragma(`user_version = ${Number.parseInt(name, 10)}`);
  }
}
