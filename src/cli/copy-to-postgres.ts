import { existsSync } from "node:fs";
import { join } from "node:path";
import { RequestError, SettingsError } from "../domain/errors.ts";
import { type CopiedTable, copyStore } from "../store/copy.ts";
import { SqliteDatabase } from "../store/sqlite/database.ts";
import { DATABASE_FILE, openDatabase } from "../store/store.ts";
import { formatCount } from "../util/format.ts";
import { readSetup } from "./setup.ts";

/** Copies the SQLite store, or a backup, into the empty database at DATABASE_URL. The original stays as it is. */
export async function copyToPostgres({ from, json }: { from?: string; json?: boolean }): Promise<void> {
  const { settings } = readSetup();
  if (!settings.postgres) {
    throw new SettingsError("DATABASE_URL: It is not set. Set it to the Postgres database to copy into.");
  }
  const path = from ?? join(settings.dataDir, DATABASE_FILE);
  if (!existsSync(path)) {
    throw new SettingsError(`${from ? "--from" : "LONGHAUL_DATA_DIR"}: There is no ${path}, so nothing to copy.`);
  }

  const source = await SqliteDatabase.open(path);
  try {
    // What a running service stored after the copy would be left behind, and its jobs would run in both places.
    if (!source.takeAlone()) throw new Error(`Another process has ${path} open. Stop Longhaul, and try again.`);
    const target = await openDatabase(settings);
    const show = ({ table, rows }: CopiedTable): void => console.log(`${formatCount(rows).padStart(13)}  ${table}`);
    const copied = await copyStore(source, target, json ? undefined : show)
      .catch(explainConflict)
      .finally(() => target.close());
    console.log(
      json
        ? JSON.stringify({ tables: copied })
        : "Every table was read back, and matches. Start Longhaul with DATABASE_URL set, and from now on only so.",
    );
  } finally {
    await source.close();
  }
}

function explainConflict(error: unknown): never {
  if (!(error instanceof RequestError)) throw error;
  throw new Error(`DATABASE_URL: ${error.message} Nothing was copied. Use an empty database.`);
}
