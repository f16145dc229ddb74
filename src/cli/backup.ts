import { existsSync, statSync } from "node:fs";
import { mkdir, open, rename, rm } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import type { Logger } from "pino";
import type { Settings } from "../config/settings.ts";
import { SettingsError } from "../domain/errors.ts";
import { Memory } from "../memory/memory.ts";
import { copyStore } from "../store/copy.ts";
import { copyDatabase } from "../store/sqlite/backup.ts";
import { SqliteDatabase } from "../store/sqlite/database.ts";
import { DATABASE_FILE, openDatabase, openStore } from "../store/store.ts";
import { codeOf, messageOf } from "../util/errors.ts";
import { formatSize } from "../util/format.ts";
import { createLogger } from "./logger.ts";
import { readSetup } from "./setup.ts";

/** Copies the store, which holds every job, workspace and memory file, into one SQLite file. */
export async function backup(path: string, { json }: { json?: boolean }): Promise<void> {
  const { settings } = readSetup();
  const { dataDir } = settings;
  const source = join(dataDir, DATABASE_FILE);
  if (!settings.postgres && !existsSync(source)) {
    throw new SettingsError(`LONGHAUL_DATA_DIR: There is no ${DATABASE_FILE} in ${dataDir}, so nothing to back up.`);
  }
  const isFolder = /[/\\]$/.test(path) || statSync(path, { throwIfNoEntry: false })?.isDirectory();
  const target = isFolder ? resolve(path, DATABASE_FILE) : resolve(path);
  if (existsSync(target)) throw new SettingsError(`PATH: ${target} exists already. Choose another name, or remove it.`);

  const log = createLogger("warn", process.stderr);
  // A full or read-only disk is when a backup is needed most.
  await readHandEdits(settings, log).catch((error) =>
    log.warn(`The copy may lack the latest hand edits to memory files. ${messageOf(error)}`),
  );
  // A copy that was cut short must never have a backup's name.
  const partial = `${target}.partial-${process.pid}`;
  try {
    await mkdir(dirname(target), { recursive: true });
    await (settings.postgres ? copyFromPostgres(settings, partial) : copyDatabase(source, partial));
    const file = await open(partial, "r+");
    await file.sync().finally(() => file.close());
    await rename(partial, target);
  } catch (cause) {
    const isFull = /^(storage_full|ENOSPC|EDQUOT)$/.test(codeOf(cause) ?? "");
    throw isFull ? new Error(`PATH: There is no room for ${target}. Name a place on another disk.`, { cause }) : cause;
  } finally {
    for (const end of ["", "-journal", "-wal", "-shm"]) await rm(partial + end, { force: true }).catch(() => {});
  }
  const { size } = statSync(target);
  console.log(json ? JSON.stringify({ path: target, size }) : `Wrote ${target} (${formatSize(size)}).`);
}

async function readHandEdits(settings: Settings, log: Logger): Promise<void> {
  const { memoryDir: dir, limits } = settings;
  if (!existsSync(dir)) return;
  const store = await openStore(settings);
  try {
    await store.database.probe();
    await new Memory({ dir, quota: limits.memory, store, log, crashPoint: () => {} }).sweep();
  } finally {
    await store.close();
  }
}

async function copyFromPostgres(settings: Settings, path: string): Promise<void> {
  const database = await openDatabase(settings);
  try {
    const file = await SqliteDatabase.open(path);
    await copyStore(database, file).finally(() => file.close());
  } finally {
    await database.close();
  }
}
