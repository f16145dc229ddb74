import { existsSync, rmSync } from "node:fs";
import type Sqlite from "better-sqlite3";
import { codeOf } from "../../util/errors.ts";
import { connect } from "../sqlite/connect.ts";
import { asStoreError, whenUnlocked } from "../sqlite/errors.ts";

/** A marker records what was last written to, or read from, one path of a memory folder. */
export interface Marker {
  path: string;
  versionId: number;
  sha256: string;
  /** While the file's size, times and inode still give this, it need not be read again. */
  stamp: string | null;
}

/** This is a point in a memory store's history of versions. */
export interface VersionPoint {
  versionId: number;
  at: number;
}

export interface Markers {
  /** Returns the marker of `path` and, when `deep`, those below it. */
  at(path: string, deep: boolean): Marker[];
  set(marker: Marker): void;
  /** Leaves a removal in the marker's place. */
  remove(marker: Marker): void;
  /** Returns the version that a path had when it last left the folder, and when that was. */
  removal(path: string): VersionPoint | undefined;
  hasRemovals(): boolean;
  /** Up to this point, every file in the database has reached the folder. */
  synced(): VersionPoint | undefined;
  /** Also drops the removals that the point stands for. */
  setSynced(point: VersionPoint): void;
  /** Notes the files that outlasted the folder's earlier markers. Whatever removed those may still come for them. */
  addLeftovers(paths: Iterable<string>): void;
  isLeftover(path: string): boolean;
  dropLeftover(path: string): void;
  dropOldLeftovers(): void;
}

/** The wait is short, since the caller can go on without the folder, and the holder may be a frozen process. */
const LOCK_TIMEOUT_MS = 2000;
const LEFTOVER_MS = 30_000;
/** A file that can never be written holds the synced point back, and must not let the removals pile up behind it. */
const MAX_REMOVALS = 10_000;
const MAX_FREE_PAGES = 16;

/**
 * Runs `work` on a folder's markers, holding the folder's lock. They are a SQLite file of their own, whose write
 * lock works across processes and is released by a crash. A missing file is an error, unless `create` is set.
 */
export async function withMarkers<T>(
  file: string,
  work: (markers: Markers) => Promise<T>,
  { create = false } = {},
): Promise<T> {
  const connection = await whenUnlocked(() => {
    if (!create && !existsSync(file)) throw new Error("Its markers have just been removed.");
    return lock(file);
  }, LOCK_TIMEOUT_MS);
  try {
    return await work(markersIn(connection));
  } catch (error) {
    throw asStoreError(error);
  } finally {
    // Each marker describes a write that has happened, so it is kept even when a later one failed.
    try {
      connection.exec("PRAGMA busy_timeout = 100; COMMIT");
      shrink(connection);
    } catch {
      // A file that is ahead of its marker is recognised as an interrupted write.
    }
    connection.close();
  }
}

function shrink(connection: Sqlite.Database): void {
  const count = (pragma: string): number => connection.pragma(pragma, { simple: true }) as number;
  const free = count("freelist_count");
  if (free > MAX_FREE_PAGES && free * 4 > count("page_count")) connection.exec("VACUUM");
}

function lock(file: string, mayStartAgain = true): Sqlite.Database {
  const connection = connect(file);
  try {
    connection.exec(`
      PRAGMA synchronous = OFF;
      PRAGMA secure_delete = ON;
      BEGIN EXCLUSIVE;
      CREATE TABLE IF NOT EXISTS markers (
        path TEXT PRIMARY KEY, version_id INTEGER NOT NULL, sha256 TEXT NOT NULL, stamp TEXT
      ) WITHOUT ROWID;
      CREATE TABLE IF NOT EXISTS removals (
        path TEXT PRIMARY KEY, version_id INTEGER NOT NULL, at INTEGER NOT NULL
      ) WITHOUT ROWID;
      CREATE TABLE IF NOT EXISTS synced (id INTEGER PRIMARY KEY, version_id INTEGER NOT NULL, at INTEGER NOT NULL);
      CREATE TABLE IF NOT EXISTS leftovers (path TEXT PRIMARY KEY, until INTEGER NOT NULL) WITHOUT ROWID;
    `);
    return connection;
  } catch (error) {
    connection.close();
    if (!mayStartAgain || !/^SQLITE_(CORRUPT|NOTADB)/.test(codeOf(error) ?? "")) throw error;
    // Without markers, nothing is read as deleted and no unknown content is overwritten.
    rmSync(file, { force: true });
    return lock(file, false);
  }
}

function markersIn(connection: Sqlite.Database): Markers {
  const statements = new Map<string, Sqlite.Statement>();
  const prepared = (sql: string): Sqlite.Statement => {
    const statement = statements.get(sql) ?? connection.prepare(sql);
    statements.set(sql, statement);
    return statement;
  };
  const all = (where: string, ...values: string[]): Marker[] =>
    prepared(`SELECT path, version_id AS versionId, sha256, stamp FROM markers ${where}`).all(...values) as Marker[];
  // A full disk ends the transaction, and the lock with it, so the caller must stop and not merely skip a file.
  const write = (sql: string, ...values: unknown[]): void => {
    try {
      prepared(sql).run(...values);
    } catch (error) {
      throw asStoreError(error);
    }
  };
  return {
    at(path, deep) {
      if (!deep) return all("WHERE path = ?", path);
      return path === "" ? all("") : all("WHERE path = ? OR (path > ? AND path < ?)", path, `${path}/`, `${path}0`);
    },
    set: (marker) => write("REPLACE INTO markers VALUES (:path, :versionId, :sha256, :stamp)", marker),
    remove({ path, versionId }) {
      write("DELETE FROM markers WHERE path = ?", path);
      write("REPLACE INTO removals VALUES (?, ?, ?)", path, versionId, Date.now());
    },
    removal: (path) =>
      prepared("SELECT version_id AS versionId, at FROM removals WHERE path = ?").get(path) as VersionPoint | undefined,
    hasRemovals: () => prepared("SELECT 1 FROM removals").get() !== undefined,
    synced: () => prepared("SELECT version_id AS versionId, at FROM synced").get() as VersionPoint | undefined,
    setSynced(point) {
      write("REPLACE INTO synced VALUES (1, :versionId, :at)", point);
      const newest = "SELECT path FROM removals WHERE version_id > ? ORDER BY at DESC LIMIT ?";
      write(`DELETE FROM removals WHERE path NOT IN (${newest})`, point.versionId, MAX_REMOVALS);
    },
    addLeftovers(paths) {
      for (const path of paths) write("REPLACE INTO leftovers VALUES (?, ?)", path, Date.now() + LEFTOVER_MS);
    },
    isLeftover: (path) =>
      prepared("SELECT 1 FROM leftovers WHERE path = ? AND until > ?").get(path, Date.now()) !== undefined,
    dropLeftover: (path) => write("DELETE FROM leftovers WHERE path = ?", path),
    dropOldLeftovers: () => write("DELETE FROM leftovers WHERE until <= ?", Date.now()),
  };
}
