import { rmSync } from "node:fs";
import type Sqlite from "better-sqlite3";
import { codeOf } from "../domain/errors.ts";
import { connect } from "./sqlite/connect.ts";
import { asStoreError, whenUnlocked } from "./sqlite/errors.ts";

/** What was last written to, or read from, one path of a memory folder. */
export interface Marker {
  path: string;
  versionId: number;
  sha256: string;
  /** While the file's size, times and inode still give this, it need not be read again. */
  stamp: string | null;
}

/** The version that a path had when it last left the folder, and when that was. */
export interface Removal {
  versionId: number;
  at: number;
}

export interface Markers {
  /** The marker of `path` and, when `deep`, those below it. */
  at(path: string, deep: boolean): Marker[];
  set(marker: Marker): void;
  /** Leaves a removal in the marker's place. */
  remove(marker: Marker): void;
  removal(path: string): Removal | undefined;
}

/** Short, since the caller can go on without the folder, and the holder may be a frozen process. */
const LOCK_PATIENCE_MS = 2000;

/**
 * Runs `work` on a folder's markers, holding the folder's lock. They are a SQLite file of their own, whose write
 * lock works across processes and is released by a crash.
 */
export async function withMarkers<T>(file: string, work: (markers: Markers) => Promise<T>): Promise<T> {
  const connection = await whenUnlocked(() => lock(file), LOCK_PATIENCE_MS);
  try {
    return await work(markersIn(connection));
  } catch (error) {
    throw asStoreError(error);
  } finally {
    // Each marker describes a write that has happened, so it is kept even when a later one failed.
    try {
      connection.exec("PRAGMA busy_timeout = 100; COMMIT");
    } catch {
      // A file that is ahead of its marker is recognised as an interrupted write.
    }
    connection.close();
  }
}

function lock(file: string, mayStartAgain = true): Sqlite.Database {
  const connection = connect(file);
  try {
    connection.exec(`
      PRAGMA synchronous = OFF;
      BEGIN EXCLUSIVE;
      CREATE TABLE IF NOT EXISTS markers (
        path TEXT PRIMARY KEY, version_id INTEGER NOT NULL, sha256 TEXT NOT NULL, stamp TEXT
      ) WITHOUT ROWID;
      CREATE TABLE IF NOT EXISTS removals (
        path TEXT PRIMARY KEY, version_id INTEGER NOT NULL, at INTEGER NOT NULL
      ) WITHOUT ROWID;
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
      prepared("SELECT version_id AS versionId, at FROM removals WHERE path = ?").get(path) as Removal | undefined,
  };
}
