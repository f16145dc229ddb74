import { SettingsError } from "../../domain/errors.ts";
import { readMigrations } from "../migrations.ts";
import type { Connection } from "./connection.ts";

/** Applies the scripts that this database has not had yet, in one transaction, while other processes wait. */
export async function migrate(connection: Connection): Promise<void> {
  const scripts = readMigrations("postgres");
  await connection.script(`
    BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL search_path = longhaul;
    SET LOCAL statement_timeout = 0;
    SET LOCAL idle_in_transaction_session_timeout = '10s';
    SELECT pg_advisory_xact_lock(hashtextextended('longhaul migrations', 0))`);
  try {
    const [[encoding, hasSchema, hasVersion] = []] = await connection.execute(`
      SELECT current_setting('server_encoding'),
        EXISTS (SELECT FROM pg_namespace WHERE nspname = 'longhaul'),
        EXISTS (SELECT FROM pg_tables WHERE schemaname = 'longhaul' AND tablename = 'migrations')`);
    if (encoding !== "UTF8") {
      throw new SettingsError(`DATABASE_URL: The database has the encoding ${encoding}. Create one with UTF8.`);
    }
    // `IF NOT EXISTS` would still need the right to create a schema, which an operator may have withheld.
    if (!hasSchema) await connection.script("CREATE SCHEMA longhaul");
    if (!hasVersion) await connection.script("CREATE TABLE migrations (version bigint PRIMARY KEY)");
    const applied = Number((await connection.execute("SELECT max(version) FROM migrations"))[0]?.[0]);
    if (applied > scripts.length) {
      throw new SettingsError(
        "DATABASE_URL: The database was written by a newer version of Longhaul. Upgrade, or use another database.",
      );
    }
    for (const [index, script] of scripts.entries()) {
      if (index >= applied) await connection.script(`${script};\nINSERT INTO migrations VALUES (${index + 1})`);
    }
    await connection.script("COMMIT");
  } catch (error) {
    await connection.script("ROLLBACK").catch(() => {});
    throw error;
  }
}
