import { cpSync, readFileSync } from "node:fs";
import { getTableName } from "drizzle-orm";
import { expect, test } from "vitest";
import { byTurn, calls, memory, says, toolUse } from "../../../src/simulator/index.ts";
import { COPIED } from "../../../src/store/copy.ts";
import * as tables from "../../../src/store/tables.ts";
import { byTask, write } from "../../control/helpers.ts";
import { create, routesOf } from "../../memory/helpers.ts";
import { endpoint, install, withTools } from "../../support/installation.ts";
import { query } from "../../support/postgres.js";
import { storeSettings } from "../../support/stores.ts";
import { storeWithJob } from "../helpers.ts";

const model = byTask({
  done: byTurn(calls(memory(create("a.md", "The heron\u0001 stood.")), write("b.txt", "b")), says("Done.\u0000")),
  asks: byTurn(calls(toolUse("act", { z: 1, a: 2 })), calls(toolUse("recall", { query: "kestrel" })), says("Done.")),
});

/** A running installation with a finished job, a fork, a job that waits for approval, a schedule and an erased store. */
async function used(store) {
  const service = await endpoint();
  const site = await install({
    store,
    model,
    config: withTools({ type: "text_editor_20250728" }, { name: "act", url: service.url, approval: true }),
  });
  const running = await site.start();
  const { api } = site;
  const files = Object.fromEntries(Array.from({ length: 2000 }, (_, index) => [`f${index}`, `${index}`]));
  const done = await api.run({ prompt: "done", files, metadata: { z: 1, a: "\u0000" } });
  await api.settled(await api.fork(done, { step: 1 }));
  const paused = await api.run({ prompt: "asks about a kestrel" });
  await api.ok("PUT", "/v1/schedules/s", { cron: "@yearly", job: { prompt: "done" } });
  for (const end of ["one", "two"]) await routesOf(api).put("long.md", "line\n".repeat(100) + end);
  await routesOf(api).search("heron");
  const erased = (await routesOf(api, "gone").put("a.md", "a")).body.version_id;
  await routesOf(api, "gone").erase();
  return { ...site, running, paused, erased };
}

/** All that a caller can read. */
async function everything(api) {
  const routes = routesOf(api);
  const ofJob = (job) => Promise.all([job, api.messages(job), api.events(job), api.all(`/v1/jobs/${job.id}/files`)]);
  return JSON.stringify([
    await Promise.all((await api.all("/v1/jobs")).map(ofJob)),
    await Promise.all((await routes.log()).map(({ id }) => routes.version(id))),
    await Promise.all([api.all("/v1/schedules"), api.all("/v1/memories"), routes.search("heron")]),
  ]);
}

async function expectToGoOn({ api, paused, erased }) {
  await api.decide(paused, paused.pause.calls[0].tool_use_id, "approve");
  expect(await api.settled(paused)).toMatchObject({ status: "completed", steps: 3 });
  expect((await api.results(paused))[1].content).toContain("about a kestrel");
  expect((await routesOf(api, "new").put("a.md", "a")).body.version_id).toBeGreaterThan(erased);
}

test("copy-to-postgres moves an installation whole, and its unfinished job goes on there", async () => {
  const site = await used("sqlite");
  const env = await storeSettings();
  const copy = (...args) => site.cli(["copy-to-postgres", ...args], env).exited;
  const before = await everything(site.api);
  expect(await copy()).toMatchObject({ code: 1, stderr: expect.stringContaining("Stop Longhaul") });
  await site.running.close();
  const original = readFileSync(site.path("data/longhaul.db"));

  const { code, stdout } = await copy("--json");
  expect([code, JSON.parse(stdout).tables]).toEqual([0, expect.arrayContaining([{ table: "jobs", rows: 3 }])]);
  expect(readFileSync(site.path("data/longhaul.db")).equals(original)).toBe(true);
  expect(await copy()).toMatchObject({ code: 1, stderr: expect.stringContaining("holds data already") });
  await site.start({ env });
  expect(await everything(site.api)).toBe(before);
  await expectToGoOn(site);
});

test("a backup of Postgres is a file that restores to either store", async () => {
  const site = await used("postgres");
  const before = await everything(site.api);
  expect(await site.cli(["backup", "night.db"]).exited).toMatchObject({ code: 0, stderr: "" });
  await site.running.close();

  const env = await storeSettings();
  expect((await site.cli(["copy-to-postgres", "--from", "night.db"], env).exited).stdout).toContain("matches");
  cpSync(site.path("night.db"), site.path("data/longhaul.db"));
  for (const [index, { DATABASE_URL }] of [env, {}].entries()) {
    const restored = await site.start({ env: { DATABASE_URL, LONGHAUL_MEMORY_DIR: `restored-${index}` } });
    expect(await everything(site.api)).toBe(before);
    await expectToGoOn(site);
    await restored.close();
  }
});

test("a copy that does not match is not kept", async () => {
  const site = await install({ store: "sqlite" });
  const running = await site.start();
  await site.api.run();
  await running.close();
  const { env, sql } = await storeWithJob();
  await sql("TRUNCATE jobs, spaces CASCADE");
  await sql(`CREATE FUNCTION spoil() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.created_at = 0; RETURN NEW; END';
    CREATE TRIGGER spoil BEFORE INSERT ON events FOR EACH ROW EXECUTE FUNCTION spoil()`);

  const failed = await site.cli(["copy-to-postgres"], env).exited;
  expect(failed).toMatchObject({ code: 1, stderr: expect.stringContaining("The copy of events differs") });
  expect(await query(env.DATABASE_URL, "SELECT FROM longhaul.jobs")).toEqual([]);
});

test("it says what is missing", async () => {
  const site = await install({ store: "sqlite" });
  const copy = (env) => site.cli(["copy-to-postgres"], env).exited;
  expect(await copy()).toMatchObject({ code: 2, stderr: expect.stringMatching(/^DATABASE_URL: It is not set/) });
  expect(await copy(await storeSettings())).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("nothing to copy"),
  });
});

test("every table is copied, but for the index of recall and the notes of what to clear from SQLite's log", () => {
  const left = Object.values(tables).filter((table) => !COPIED.some((copied) => copied.table === table));
  expect(left.map(getTableName).sort()).toEqual(["erasures", "passages"]);
});
