import { getTableConfig } from "drizzle-orm/sqlite-core";
import { describe, expect, test } from "vitest";
import { readSettings } from "../../../src/config/settings.ts";
import { EditConflictError, LeaseLostError } from "../../../src/domain/errors.ts";
import { memorySpace, sha256 } from "../../../src/domain/files/files.ts";
import { NO_USAGE } from "../../../src/domain/model/usage.ts";
import * as tables from "../../../src/store/tables.ts";
import { scratchFolder } from "../../support/installation.ts";
import { startProcess } from "../../support/processes.js";
import { STORE, storeSettings } from "../../support/stores.ts";
import { claim, journalOf, respond, storeWithJob, writeFiles } from "../helpers.ts";

const append = (settings, ...args) =>
  startProcess("test/store/appender.js", [JSON.stringify(settings), ...args], {}).exited;

const SQL = {
  sqlite: {
    columns: `SELECT name, "notnull" OR pk AS required FROM pragma_table_info(?)`,
    makeNewer: "PRAGMA user_version = 999",
    version: "SELECT user_version AS version FROM pragma_user_version",
  },
  postgres: {
    columns: `SELECT column_name AS name, is_nullable = 'NO' AS required FROM information_schema.columns
      WHERE table_schema = 'longhaul' AND table_name = ?`,
    makeNewer: "INSERT INTO migrations VALUES (999)",
    version: "SELECT max(version) AS version FROM migrations",
  },
}[STORE];

describe("processes that share a database", () => {
  test("each append 1,000 events with no busy error and no gap", async () => {
    const { settings, store, id } = await storeWithJob();
    const ends = await Promise.all([1, 2].map(() => append(settings, id, "1000")));

    expect(ends).toMatchObject([
      { code: 0, stderr: "" },
      { code: 0, stderr: "" },
    ]);
    const { items } = await store.history.events(id, { after: 0, limit: 5000 });
    expect(items.map(({ seq }) => seq)).toEqual(Array.from({ length: 2001 }, (_, index) => index + 1));
  });

  test("can all be the first to open it", async () => {
    const settings = readSettings(await storeSettings(), scratchFolder());
    const ends = await Promise.all([1, 2, 3, 4].map(() => append(settings, "", "0")));
    expect(ends.map(({ stderr }) => stderr)).toEqual(["", "", "", ""]);
  });
});

test("messages and events can be neither changed nor removed", async () => {
  const { sql } = await storeWithJob();
  for (const table of ["messages", "events"]) {
    await expect(sql(`UPDATE ${table} SET created_at = 0`)).rejects.toThrow("append-only");
    await expect(sql(`DELETE FROM ${table}`)).rejects.toThrow("append-only");
  }
});

test("a live lease shuts out a claim, and a lost one shuts out every write", async () => {
  const { store, id } = await storeWithJob();
  const { lease } = await claim(store, id);
  expect(await claim(store, id)).toEqual({ kind: "refused" });
  await store.leases.expireAll();
  expect((await claim(store, id)).kind).toBe("claimed");
  const before = await store.jobs.get(id);

  const journal = journalOf(store, lease);
  const call = { toolUseId: "a", name: "act", attempts: 1 };
  const charge = { usage: NO_USAGE, nanoUsd: 1, unpriced: false };
  for (const write of [
    () => journal.confirm(),
    () => journal.charge(charge),
    () => journal.recordResponse({ content: [], charge, appliedEdits: [] }, {}, undefined),
    () => journal.recordFailedAttempt({ message: "", retryAt: 0 }),
    () => journal.startCall(call),
    () => journal.finishCall(call, { result: { content: "", isError: false } }),
    () => journal.appendResults(),
    () => journal.end({ status: "completed", result: "" }),
  ]) {
    await expect(write(), String(write)).rejects.toThrow(LeaseLostError);
  }
  await store.leases.renew([lease]);
  await store.leases.release(lease);
  expect(await store.jobs.get(id)).toEqual(before);
});

test("a result whose edit conflicts is stored with neither, and can be stored when it is planned again", async () => {
  const { store, id } = await storeWithJob();
  const journal = journalOf(store, await respond(store, id, ["a"]));
  const [call] = await journal.calls();
  const [other] = await writeFiles(store, "notes", { "a.md": "theirs" });
  const space = memorySpace("notes");
  const finishFrom = (versionId) =>
    journal.finishCall(
      call,
      { result: { content: "Done.", isError: false } },
      {
        space,
        preconditions: [{ kind: "file", path: "a.md", versionId }],
        changes: [{ path: "a.md", operation: "update", content: Buffer.from("mine") }],
      },
    );
  const stored = async () => [
    (await journal.calls())[0].result?.content,
    (await store.files.find(space, "a.md")).sha256,
  ];

  await expect(finishFrom(null)).rejects.toThrow(EditConflictError);
  expect(await stored()).toEqual([undefined, sha256("theirs")]);
  await finishFrom(other.id);
  expect(await stored()).toEqual(["Done.", sha256("mine")]);
});

test.for(["a write", "a renewal"])("running time that %s counts ends where the lease lapsed", async (how) => {
  const { store, id, sql } = await storeWithJob();
  const { lease } = await claim(store, id, 30_000);
  await sql("UPDATE jobs SET renewed_at = renewed_at - 3600000, lease_until = lease_until - 3600000");
  await (how === "a write" ? journalOf(store, lease).confirm() : store.leases.renew([lease]));
  expect((await store.jobs.get(id)).runningMs).toBe(30_000);
});

test("the typed tables have the columns that the migrations make", async () => {
  const { sql } = await storeWithJob();
  for (const { name, columns } of Object.values(tables).map(getTableConfig)) {
    const made = (await sql(SQL.columns, name)).map((column) => `${column.name} ${Boolean(column.required)}`);
    expect(columns.map((column) => `${column.name} ${column.notNull}`).sort(), name).toEqual(made.sort());
  }
});

test("a database from a newer version is refused, and left as it is", async () => {
  const { open, sql } = await storeWithJob();
  await sql(SQL.makeNewer);
  await expect(open()).rejects.toThrow(/^(LONGHAUL_DATA_DIR|DATABASE_URL): .*newer version/);
  expect(await sql(SQL.version)).toEqual([{ version: 999 }]);
});
