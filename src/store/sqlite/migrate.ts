import type Sqlite from "better-sqlite3";
import { SettingsError } from "../../domain/errors.ts";

export function pendingMigrations(connection: Sqlite.Database, scripts: string[]): string[] {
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
export function migrate(connection: Sqlite.Database, scripts: string[]): void {
  // Without this, a trigger that names a table would keep a script from putting a rebuilt table in its place.
  connection.pragma("legacy_alter_table = ON");
  for (const script of pendingMigrations(connection, scripts)) {
    connection.exec(script);
    connection.pragma(`user_version = ${versionOf(connection) + 1}`);
  }
  connection.pragma("legacy_alter_table = OFF");
  // Foreign keys are not enforced during a migration, so this check is what undoes a script that lost rows.
  const orphaned = connection.pragma("foreign_key_check", { simple: true });
  if (orphaned) throw new Error(`A migration would leave rows of ${orphaned} without their owner, and was undone.`);
}

function versionOf(connection: Sqlite.Database): number {
  return connection.pragma("user_version", { simple: true }) as number;
}
