import { writeFileSync } from "node:fs";
import Sqlite from "better-sqlite3";
import { expect, onTestFinished, test } from "vitest";
import { byTurn, calls, memory, says } from "../../src/simulator/index.ts";
import { running } from "../support/installation.ts";
import { until } from "../support/until.js";

const path = "/memories/notes.md";
const create = calls(memory({ command: "create", path, file_text: "first\n" }));
const insert = calls(memory({ command: "insert", path, insert_line: 0, insert_text: "by the job\n" }));

/** A store with one file, whose folder another process has locked, as a frozen worker would. */
async function lockedStore() {
  const site = await running({
    model: (prompt) => byTurn(prompt.task === "create" ? create : insert, says("Done."))(prompt),
  });
  await site.api.run({ prompt: "create" });
  const lock = new Sqlite(site.path("memories/default/.longhaul/markers.db"), { timeout: 0 });
  onTestFinished(() => lock.close());
  await until(() => {
    try {
      return lock.exec("BEGIN EXCLUSIVE");
    } catch {
      return false;
    }
  });
  return { ...site, unlock: () => lock.close() };
}

test("a locked folder holds up no job, and catches up afterwards", async () => {
  const { api, read, unlock } = await lockedStore();
  expect((await api.run()).status).toBe("completed");
  unlock();
  await until(() => read("memories/default/notes.md") === "by the job\nfirst\n");
});

test("an edit waits for a locked folder that has a hand edit to that file, and keeps both", async () => {
  const site = await lockedStore();
  writeFileSync(site.path("memories/default/notes.md"), "by hand\n");
  const job = await site.api.create();
  const { created_at } = await site.api.event(job, "model.responded");
  await until(() => Date.now() > Date.parse(created_at) + 6000, "the job's first wait for the lock to be over");
  site.unlock();

  expect((await site.api.settled(job)).status).toBe("completed");
  expect((await site.api.get("/v1/memories/default/files/notes.md")).text).toBe("by the job\nby hand\n");
});
