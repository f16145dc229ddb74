import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import Sqlite from "better-sqlite3";
import { expect, test } from "vitest";
import { readMigrations } from "../../src/store/migrations.ts";
import { SqliteDatabase } from "../../src/store/sqlite/database.ts";
import { scratchFolder } from "../support/installation.ts";

const STORED = gunzipSync(readFileSync("test/upgrades/stored/0.1.0/sqlite/longhaul.db.gz"));
const SCRIPTS = readMigrations("sqlite");

function storedFile() {
  const path = join(scratchFolder(), "longhaul.db");
  writeFileSync(path, STORED);
  return path;
}

function inside(path, look) {
  const connection = new Sqlite(path);
  try {
    return look(connection);
  } finally {
    connection.close();
  }
}

const counts = (connection) =>
  ["jobs", "messages", "events", "snapshots", "calls"].map((table) =>
    connection.prepare(`SELECT count(*) FROM ${table}`).pluck().get(),
  );

/** The way in which SQLite changes a column. */
function rebuildJobs(where) {
  const create = inside(":memory:", (db) =>
    db.exec(SCRIPTS.join("\n")).prepare("SELECT sql FROM sqlite_schema WHERE name = 'jobs'").pluck().get(),
  );
  return `${create.replace("jobs", "new_jobs")};
    INSERT INTO new_jobs SELECT * FROM jobs WHERE ${where};
    DROP TABLE jobs;
    ALTER TABLE new_jobs RENAME TO jobs;`;
}

test("a migration that rebuilds a table keeps the rows that refer to it", async () => {
  const path = storedFile();
  const before = inside(path, counts);
  const database = await SqliteDatabase.open(path, [...SCRIPTS, rebuildJobs("true")]);

  expect(Math.min(...before)).toBeGreaterThan(0);
  expect(counts(database.connection)).toEqual(before);
  expect(database.connection.pragma("user_version", { simple: true })).toBe(SCRIPTS.length + 1);
  database.connection.exec("DELETE FROM jobs");
  expect(counts(database.connection)).toEqual([0, 0, 0, 0, 0]);
  await database.close();
});

test("one that loses rows on the way is undone", async () => {
  const path = storedFile();
  const before = inside(path, counts);
  const opening = SqliteDatabase.open(path, [...SCRIPTS, rebuildJobs("status != 'paused'")]);

  await expect(opening).rejects.toThrow("was undone");
  expect(inside(path, counts)).toEqual(before);
});

test("a database from a newer version is refused, and not one byte of it changes", async () => {
  const path = storedFile();
  inside(path, (connection) => connection.pragma(`user_version = ${SCRIPTS.length + 1}`));
  const before = readFileSync(path);

  await expect(SqliteDatabase.open(path)).rejects.toThrow("newer version");
  expect(readFileSync(path).equals(before)).toBe(true);
});
