import { existsSync } from "node:fs";
import { join } from "node:path";
import { SettingsError, StoreUnavailableError } from "../domain/errors.ts";
import { SqliteDatabase } from "../store/sqlite/database.ts";
import { DATABASE_FILE } from "../store/store.ts";
import { formatSize } from "../util/format.ts";
import { printJson } from "./output.ts";
import { readSetup } from "./setup.ts";

/** Writers wait while the file is rewritten. Up to this size that takes seconds, which is well within a lease. */
const MAX_SHARED_REWRITE_BYTES = 128 * 1024 * 1024;
const READER_TIMEOUT_MS = 5000;

/** Gives the space of erased rows, and of the write-ahead log, back to the disk. */
export async function vacuum({ json }: { json?: boolean }): Promise<void> {
  const { settings } = readSetup();
  if (settings.postgres) {
    throw new SettingsError(
      "DATABASE_URL: Postgres reuses the room of erased rows by itself. To give it back to the disk, stop Longhaul and run VACUUM FULL there.",
    );
  }
  const path = join(settings.dataDir, DATABASE_FILE);
  if (!existsSync(path)) throw new SettingsError(`LONGHAUL_DATA_DIR: There is no ${path}, so nothing to shrink.`);

  const database = await SqliteDatabase.open(path);
  const totalSize = (): Promise<number> => database.size().then(({ bytes, logBytes }) => bytes + logBytes);
  try {
    const before = await totalSize();
    await ((await database.shrinksByItself()) ? database.shrink() : rewrite(database, path));
    if (!(await database.emptyLog(READER_TIMEOUT_MS))) {
      throw new Error(`Another program holds a read open on ${path}, so it cannot shrink. End that, and try again.`);
    }
    const size = await totalSize();
    if (json) return await printJson({ path, size, size_before: before });
    console.log(`${path} and its log took ${formatSize(before)}, and now take ${formatSize(size)}.`);
  } finally {
    await database.close();
  }
}

async function rewrite(database: SqliteDatabase, path: string): Promise<void> {
  const { bytes, freeBytes } = await database.size();
  const kept = bytes - freeBytes;
  if (kept > MAX_SHARED_REWRITE_BYTES && !database.takeAlone()) {
    throw new Error(
      `Another process has ${path} open, and would wait while ${formatSize(kept)} are rewritten. ` +
        "Stop Longhaul, and try again. This is needed only once.",
    );
  }
  await database.rewrite().catch((cause) => {
    if (!(cause instanceof StoreUnavailableError && cause.code === "storage_full")) throw cause;
    throw new Error(
      `Rewriting ${path} needs ${formatSize(kept)} free beside it, and as much in the temporary folder. Nothing was ` +
        "changed. Make room, or run `longhaul backup` to another disk and restore that copy, which has no unused room.",
      { cause },
    );
  });
}
