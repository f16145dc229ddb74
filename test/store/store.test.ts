import { getTableConfig } from "drizzle-orm/sqlite-core";
import { describe, expect, onTestFinished, test } from "vitest";
import { parseConfig } from "../../src/config/config.ts";
import { readSettings } from "../../src/config/settings.ts";
import { LeaseLostError } from "../../src/domain/errors.ts";
import { NO_USAGE } from "../../src/domain/usage.ts";
import { newJob } from "../../src/jobs/new-job.ts";
import { openStore } from "../../src/store/store.ts";
import * as tables from "../../src/store/tables.ts";
import { Toolbox } from "../../src/tools/toolbox.ts";
import { scratchFolder } from "../support/installation.ts";
import { startProcess } from "../support/processes.js";

const APPENDER = "test/store/appender.js";

async function storeWithJob() {
  const folder = scratchFolder();
  const store = await openStore(folder);
  onTestFinished(() => store.close());
  const [config, { limits }] = [parseConfig("", "", {}), readSettings({}, folder)];
  const toolbox = await Toolbox.open({ config, limits, store });
  const given = newJob({ prompt: "Go." }, { config, toolbox, workspaceQuota: limits.workspace });
  const { job } = await store.jobs.create({ ...given, unpriced: false });
  return { folder, store, id: job.id, sqlite: store.database.connection };
}

describe("processes that share a database", () => {
  test("each append 1,000 events with no busy error and no gap", async () => {
    const { folder, store, id } = await storeWithJob();
    const ends = await Promise.all([1, 2].map(() => startProcess(APPENDER, [folder, id, "1000"], {}).exited));

    expect(ends).toMatchObject([
      { code: 0, stderr: "" },
      { code: 0, stderr: "" },
    ]);
    const { items } = await store.history.events(id, { after: 0, limit: 5000 });
    expect(items.map(({ seq }) => seq)).toEqual(Array.from({ length: 2001 }, (_, index) => index + 1));
  });

  test("can all be the first to open it", async () => {
    const folder = scratchFolder();
    const ends = await Promise.all([1, 2, 3, 4].map(() => startProcess(APPENDER, [folder, "", "0"], {}).exited));
    expect(ends.map(({ stderr }) => stderr)).toEqual(["", "", "", ""]);
  });
});

test("messages and events can be neither changed nor removed", async () => {
  const { sqlite } = await storeWithJob();
  for (const table of ["messages", "events"]) {
    expect(() => sqlite.exec(`UPDATE ${table} SET created_at = 0`)).toThrow("append-only");
    expect(() => sqlite.exec(`DELETE FROM ${table}`)).toThrow("append-only");
  }
});

test("a live lease shuts out a claim, and a lost one shuts out every write", async () => {
  const { store, id } = await storeWithJob();
  const claim = () => store.leases.claim(id, { ms: 60_000, alone: false });
  const { lease } = await claim();
  expect(await claim()).toEqual({ kind: "refused" });
  await store.leases.expireAll();
  expect((await claim()).kind).toBe("claimed");
  const before = await store.jobs.get(id);

  const { runs } = store;
  const call = { toolUseId: "a", name: "act", attempts: 1 };
  const charge = { usage: NO_USAGE, nanoUsd: 1, unpriced: false };
  for (const write of [
    () => runs.confirm(lease),
    () => runs.charge(lease, charge),
    () => runs.recordResponse(lease, { content: [], charge, appliedEdits: [] }, {}, undefined),
    () => runs.recordFailedAttempt(lease, { message: "", retryAt: 0 }),
    () => runs.startCall(lease, call),
    () => runs.finishCall(lease, call, { result: { content: "", isError: false } }),
    () => runs.appendResults(lease),
    () => runs.end(lease, { status: "completed", result: "" }),
  ]) {
    await expect(write(), String(write)).rejects.toThrow(LeaseLostError);
  }
  await store.leases.renew([lease]);
  await store.leases.release(lease);
  expect(await store.jobs.get(id)).toEqual(before);
});

test.for(["a write", "a renewal"])("running time that %s counts ends where the lease lapsed", async (how) => {
  const { store, id, sqlite } = await storeWithJob();
  const { lease } = await store.leases.claim(id, { ms: 30_000, alone: false });
  sqlite.exec("UPDATE jobs SET renewed_at = renewed_at - 3600000, lease_until = lease_until - 3600000");
  await (how === "a write" ? store.runs.confirm(lease) : store.leases.renew([lease]));
  expect((await store.jobs.get(id)).runningMs).toBe(30_000);
});

test("the typed tables have the columns that the migrations make", async () => {
  const { sqlite } = await storeWithJob();
  for (const { name, columns } of Object.values(tables).map(getTableConfig)) {
    const made = sqlite
      .pragma(`table_info(${name})`)
      .map((column) => `${column.name} ${Boolean(column.notnull || column.pk)}`);
    expect(columns.map((column) => `${column.name} ${column.notNull}`).sort(), name).toEqual(made.sort());
  }
});

test("a database from a newer version is refused, and left as it is", async () => {
  const { folder, sqlite } = await storeWithJob();
  sqlite.pragma("user_version = 999");
  await expect(openStore(folder)).rejects.toThrow(/^LONGHAUL_DATA_DIR: .*newer version/);
  expect(sqlite.pragma("user_version", { simple: true })).toBe(999);
});
