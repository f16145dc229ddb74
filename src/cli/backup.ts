import { existsSync, statSync } from "node:fs";
import { mkdir, open, rename, rm } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { SettingsError } from "../domain/errors.ts";
import { formatSize } from "../domain/format.ts";
import { Memory } from "../memory/memory.ts";
import { copyStore } from "../store/copy.ts";
import type { Database } from "../store/database.ts";
import { SqliteDatabase } from "../store/sqlite/database.ts";
import { DATABASE_FILE, openStore } from "../store/store.ts";
import { createLogger } from "./logger.ts";
import { readSetup } from "./setup.ts";

/** Copies the store, which holds every job, workspace and memory file, into one SQLite file. */
export async function backup(path: string, { json }: { json?: boolean }): Promise<void> {
  const { settings } = readSetup();
  const { dataDir, memoryDir, limits } = settings;
  if (!settings.postgres && !existsSync(join(dataDir, DATABASE_FILE))) {
    throw new SettingsError(`LONGHAUL_DATA_DIR: There is no ${DATABASE_FILE} in ${dataDir}, so nothing to back up.`);
  }
  const isFolder = /[/\\]$/.test(path) || statSync(path, { throwIfNoEntry: false })?.isDirectory();
  const target = isFolder ? resolve(path, DATABASE_FILE) : resolve(path);
  if (existsSync(target)) throw new SettingsError(`PATH: ${target} exists already. Choose another name, or remove it.`);

  const store = await openStore(settings);
  // A copy that was cut short must never have a backup's name.
  const partial = `${target}.partial-${process.pid}`;
  try {
    if (existsSync(memoryDir)) {
      const log = createLogger("warn", process.stderr);
      await new Memory({ dir: memoryDir, quota: limits.memory, store, log, crashPoint: () => {} }).sweep();
    }
    await mkdir(dirname(target), { recursive: true });
    await copyToFile(store.database, partial);
    const file = await open(partial, "r+");
    await file.sync().finally(() => file.close());
    await rename(partial, target);
  } finally {
    await store.close();
    await rm(partial, { force: true }).catch(() => {});
  }
  const { size } = statSync(target);
  console.log(json ? JSON.stringify({ path: target, size }) : `Wrote ${target} (${formatSize(size)}).`);
}

async function copyToFile(database: Database, path: string): Promise<void> {
  if (database instanceof SqliteDatabase) return database.copyTo(path);
  const file = await SqliteDatabase.open(path);
  await copyStore(database, file).finally(() => file.close());
}
