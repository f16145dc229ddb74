import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { describe, expect, onTestFinished, test } from "vitest";
import { checkStore } from "../../src/cli/check/storage.ts";
import { prepareDataFolder } from "../../src/store/disk/data-folder.ts";
import { shellIn, writeTree } from "../cli/helpers.ts";
import { testWithoutRedis } from "../support/dispatchers.ts";
import { install, running, scratchFolder } from "../support/installation.ts";
import { until } from "../support/until.js";
import { scrape } from "../telemetry/helpers.ts";
import { settingsOf, unreadiness } from "./helpers.ts";

const MB = 1024 * 1024;

function connect(site) {
  const database = new Sqlite(site.path("data/longhaul.db"));
  onTestFinished(() => database.close());
  return database;
}

describe("the store's size", () => {
  test("is in /metrics and check, with that of a log which a read keeps growing, and falls once rows are erased", async () => {
    const site = await running();
    const [reader, writer] = [connect(site), connect(site)];
    writer.exec("CREATE TABLE ballast (bytes)");
    reader.exec("BEGIN; SELECT count(*) FROM jobs");
    writer.exec(`INSERT INTO ballast VALUES (zeroblob(${70 * MB}))`);
    expect((await scrape(site.api))("store_wal_size_bytes")).toBeGreaterThan(70 * MB);
    expect(await checkStore(settingsOf({}, site.folder))).toMatchObject({
      status: "warning",
      message: expect.stringMatching(/write-ahead log 7\d\.\dM\. .*holds a read open/),
    });

    reader.exec("COMMIT");
    const size = async () => (await scrape(site.api))("store_size_bytes");
    await until(async () => (await size()) > 70 * MB);
    writer.exec("DELETE FROM ballast");
    await until(async () => (await size()) < 20 * MB);
    expect(await size()).toBe(statSync(site.path("data/longhaul.db")).size);
  });

  test("of a file that does not shrink by itself falls with vacuum, beside a service, and from then on it does", async () => {
    const site = await running();
    const job = await site.api.run();
    const database = connect(site);
    database.exec("PRAGMA auto_vacuum = NONE; VACUUM");
    database.exec(`CREATE TABLE ballast AS SELECT zeroblob(${70 * MB}); DROP TABLE ballast`);
    expect((await scrape(site.api))("store_free_bytes")).toBeGreaterThan(69 * MB);
    expect((await checkStore(settingsOf({}, site.folder))).message).toMatch(/is unused.*`longhaul vacuum`/);

    const { size, size_before } = await shellIn(site.folder).json("vacuum");
    expect(size_before).toBeGreaterThan(70 * MB);
    expect(size).toBeLessThan(MB);
    expect(connect(site).pragma("auto_vacuum", { simple: true })).toBe(2);
    expect(await site.api.job(job)).toEqual(job);
    expect((await site.api.run()).status).toBe("completed");
  });
});

test("/readyz fails while the memory folder or the store cannot be written, or the store's file is gone", async () => {
  const { api, path, service } = await running({ expects: ["errors"] });
  rmSync(path("memories"), { recursive: true });
  writeFileSync(path("memories"), "");
  expect(await unreadiness(api)).toMatch(/^LONGHAUL_MEMORY_DIR: .*cannot be written/);
  rmSync(path("memories"));
  mkdirSync(path("memories"));
  expect(await unreadiness(api)).toBeUndefined();

  service.store.database.connection.pragma("query_only = ON");
  expect(await api.post("/v1/jobs", { prompt: "Go." })).toMatchObject({ status: 503 });
  expect(await until(() => unreadiness(api))).toContain("Storage is read-only");
  service.store.database.connection.pragma("query_only = OFF");

  renameSync(path("data"), path("moved"));
  await until(async () => (await unreadiness(api))?.includes("removed or replaced"));
});

test("backup copies a store that takes no write, and says that hand edits may be missing", async () => {
  const site = await running();
  const job = await site.api.run({ prompt: randomBytes(8).toString("hex") });
  await site.service.close();
  connect(site).exec("CREATE TRIGGER is_full BEFORE INSERT ON probes BEGIN SELECT RAISE(FAIL, 'disk is full'); END");

  const { code, stderr } = await shellIn(site.folder).run("backup copy.db");
  expect([code, stderr]).toEqual([0, expect.stringContaining("may lack the latest hand edits")]);
  const copy = new Sqlite(site.path("copy.db"));
  onTestFinished(() => copy.close());
  expect(copy.prepare("SELECT id FROM jobs").pluck().all()).toEqual([job.id]);
});

describe("in a git repository", () => {
  const git = (cwd, line) =>
    execFileSync("git", line.split(" "), { cwd, env: { PATH: process.env.PATH }, stdio: "pipe" });
  const staged = (cwd) => git(cwd, "add -A") && git(cwd, "ls-files").toString().trim().split("\n");

  testWithoutRedis("a run and a check leave nothing to commit", async () => {
    const site = await install();
    git(site.folder, "init");
    writeTree(site.folder, { "notes.txt": "Mine." });
    for (const args of [["run", "--file", ".", "Read it."], ["check"]]) {
      expect((await site.cli(args).exited).code).toBe(0);
    }
    expect(existsSync(site.path("data/longhaul.db"))).toBe(true);
    expect(staged(site.folder)).toEqual(["notes.txt"]);
  });

  test.for([
    ["data", { "data/rows.csv": "1", "data/queue/mine.txt": "1" }],
    ["a [b]/data", { "a [b]/data/.gitignore": "*.tmp", "a [b]/data/rows.csv": "1" }],
    [".", { "rows.csv": "1", "sub/longhaul.db": "1" }],
  ])("the data folder %s hides only its own files, and changes none of the user's", ([name, files]) => {
    const folder = scratchFolder();
    git(folder, "init");
    writeTree(folder, files);
    prepareDataFolder(join(folder, name));
    writeTree(join(folder, name), { "longhaul.db": "1", "longhaul.db-wal": "1", "queue.lock": "" });

    expect(staged(folder)).toEqual(Object.keys(files).sort());
    for (const [path, text] of Object.entries(files)) expect(readFileSync(join(folder, path), "utf8")).toBe(text);
  });
});
