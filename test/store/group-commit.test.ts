import { join } from "node:path";
import { sql } from "drizzle-orm";
import { expect, onTestFinished, test } from "vitest";
import { SqliteDatabase } from "../../src/store/sqlite/database.ts";
import { scratchFolder } from "../support/installation.ts";

async function open() {
  const database = await SqliteDatabase.open(join(scratchFolder(), "longhaul.db"));
  onTestFinished(() => database.close());
  const { connection } = database;
  connection.exec("CREATE TABLE numbers (value INTEGER)");
  const write = (value, after = () => value, options = {}) =>
    database.write(
      async (tx) => {
        tx.run(sql`INSERT INTO numbers VALUES (${value})`);
        return after();
      },
      { ...options, grouped: true },
    );
  return { connection, write, stored: () => connection.prepare("SELECT value FROM numbers").pluck().all() };
}

test("a write that fails in a group leaves nothing, and the others are stored once, in order", async () => {
  const { write, stored } = await open();
  const numbers = Array.from({ length: 40 }, (_, index) => index);
  const fails = (value) => value % 7 === 0 || value === 8;
  const outcomes = await Promise.allSettled(
    numbers.map((value) => write(value, () => (fails(value) ? Promise.reject(value) : value))),
  );

  expect(outcomes).toEqual(
    numbers.map((value) => (fails(value) ? { status: "rejected", reason: value } : { status: "fulfilled", value })),
  );
  expect(stored()).toEqual(numbers.filter((value) => !fails(value)));
});

test("a commit that fails is blamed on the write that spoilt it", async () => {
  const { connection, write, stored } = await open();
  connection.exec("CREATE TABLE orphans (job_id TEXT REFERENCES jobs (id) DEFERRABLE INITIALLY DEFERRED)");
  const spoil = () => connection.exec("INSERT INTO orphans VALUES ('none')");
  const outcomes = await Promise.allSettled([write(1), write(2, spoil), write(3)]);

  expect(outcomes.map(({ status }) => status)).toEqual(["fulfilled", "rejected", "fulfilled"]);
  expect(stored()).toEqual([1, 3]);
});

test("a group is flushed to the disk when any of its writes asks for that", async () => {
  const { connection, write } = await open();
  const isFlushed = () => connection.pragma("synchronous", { simple: true }) === 2;

  expect((await Promise.all([write(1, isFlushed), write(2, isFlushed, { synced: true })]))[1]).toBe(true);
  expect(await write(3, isFlushed)).toBe(false);
});
