import { execFile } from "node:child_process";
import { cpSync, existsSync, readdirSync, renameSync, rmSync, statSync } from "node:fs";
import { promisify } from "node:util";
import Sqlite from "better-sqlite3";
import { expect, test } from "vitest";
import { Warnings } from "../../src/memory/warnings.ts";
import { until } from "../support/until.js";
import { create, insert, OK, refused, remove, view, workbench } from "./helpers.ts";

const names = (count) => Array.from({ length: count }, (_, index) => `d${index % 7}/${index}.md`);
const deletions = (site) => site.sql("SELECT path FROM versions WHERE operation = 'delete' ORDER BY path");

async function storeOf(paths) {
  const site = await workbench();
  for (const path of paths) site.save(path, `${path}\n`);
  expect(await site.routes.paths()).toHaveLength(paths.length);
  return site;
}

/** Ten jobs that edit the files until `work` is done. Gives all their results. */
async function whileJobsEdit(site, paths, work) {
  let [edits, isOver] = [0, false];
  const next = () => !isOver && [insert(paths[(edits++ * 37) % paths.length], 0, "edited\n")];
  const jobs = Array.from({ length: 10 }, () => site.play(next));
  await until(() => edits > 20);
  await work().finally(() => {
    isOver = true;
  });
  return (await Promise.all(jobs)).flatMap(({ results }) => results);
}

test("rm -rf of 1,000 files while ten jobs edit them deletes none", async () => {
  const paths = names(1000);
  const site = await storeOf(paths);
  // `rm` fails if a job writes a file behind it.
  const removeAll = () => promisify(execFile)("rm", ["-rf", site.file("")]).catch(() => {});
  const results = await whileJobsEdit(site, paths, removeAll);

  expect(results.filter(({ isError }) => isError)).toEqual([]);
  expect(await site.routes.paths()).toHaveLength(1000);
  expect(await deletions(site)).toEqual([]);
  const onDisk = Object.values(site.onDisk());
  expect([onDisk.length, onDisk.join("").match(/edited/g).length]).toEqual([1000, results.length]);
});

test.for(["first", "halfway", "last"])("a slow removal that takes .longhaul %s deletes nothing", async (place) => {
  const paths = names(60);
  const site = await storeOf(paths);
  const order = paths.toSpliced({ first: 0, halfway: 30, last: 60 }[place], 0, ".longhaul");
  const results = await whileJobsEdit(site, paths, async () => {
    for (const path of order) {
      rmSync(site.file(path), { recursive: true, force: true, maxRetries: 5 });
      // The pace of a network disk, which lets jobs in between any two files.
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
  });

  expect(results.filter(({ isError }) => isError)).toEqual([]);
  expect(await site.routes.paths()).toHaveLength(60);
  expect(await deletions(site)).toEqual([]);
  expect(Object.keys(site.onDisk())).toHaveLength(60);
});

test("a removal that stalls until the folder is filled again deletes nothing when it goes on", async () => {
  const site = await storeOf(["a.md", "b.md"]);
  for (const name of [".longhaul", "a.md"]) rmSync(site.file(name), { recursive: true });
  await site.routes.paths();
  expect(existsSync(site.file("a.md"))).toBe(true);
  rmSync(site.file("b.md"));
  expect(await site.routes.paths()).toEqual(["a.md", "b.md"]);

  for (const name of ["a.md", "b.md"]) rmSync(site.file(name));
  expect(await site.routes.paths()).toEqual([]);
});

test("files that a person deletes are recorded, while jobs make and delete others", async () => {
  const site = await storeOf(names(20));
  let isOver = false;
  const churn = ({ turn }) => !isOver && [create(`${turn}-note.md`, "x"), remove(`${turn - 1}-note.md`)];
  const job = site.play(churn);
  for (const path of names(3)) rmSync(site.file(path));
  expect(await site.run(view("d0/0.md"), view("d3/3.md"))).toEqual([refused("does not exist"), OK]);
  await site.routes.paths();
  isOver = true;
  await job;
  expect((await deletions(site)).map(({ path }) => path).filter((path) => path.startsWith("d"))).toEqual(names(3));
});

function rowsIn(file) {
  const markers = new Sqlite(file);
  const tables = markers.prepare("SELECT name FROM sqlite_schema WHERE type = 'table'").pluck().all();
  const rows = tables.reduce((sum, name) => sum + markers.prepare(`SELECT count(*) FROM ${name}`).pluck().get(), 0);
  markers.close();
  return rows;
}

test("the markers keep no row for a deleted file, and an older backup still does not bring it back", async () => {
  const { run, routes, path, file, cli, service, start } = await workbench();
  const notes = names(30);
  await run(create("kept.md", "K"), ...notes.map((name) => create(name, name)));
  expect((await cli(["backup", "backup/"]).exited).code).toBe(0);
  await run(...notes.slice(1).map(remove), create("later.md", "L"));
  await routes.remove(notes[0]);
  await routes.paths();
  await service.close();
  // One for each of the two files, and one that stands for all removals.
  expect(rowsIn(file(".longhaul/markers.db"))).toBe(3);

  rmSync(path("data"), { recursive: true });
  renameSync(path("backup"), path("data"));
  await start();
  expect(await routes.paths()).toEqual(["kept.md", "later.md"]);
  expect(await run(create(notes[1], "anew"), view(notes[1]))).toEqual([OK, OK]);
});

test("jobs that each make and delete a note, and are then erased, leave no row each in the markers", async () => {
  const { play, api, file } = await workbench();
  for (const name of names(20)) {
    const steps = [[create(name, "A note")], [remove(name)]];
    const { job, results } = await play(({ turn }) => steps[turn]);
    expect(results).toEqual([OK, OK]);
    await api.ok("DELETE", `/v1/jobs/${job.id}`);
  }
  // Nobody lists the store, so it is the sweep that leaves the one row which stands for all removals.
  await until(() => rowsIn(file(".longhaul/markers.db")) === 1);
});

test("a backup that is newer than the folder fills it up", async () => {
  const { run, routes, path, service, start } = await workbench();
  await run(create("a.md", "A"), create("gone.md", "G"), remove("gone.md"));
  await routes.paths();
  cpSync(path("memories"), path("older"), { recursive: true });
  await run(create("b.md", "B"), create("gone.md", "back"));
  await service.close();
  rmSync(path("memories"), { recursive: true });
  renameSync(path("older"), path("memories"));
  await start();
  expect(await routes.paths()).toEqual(["a.md", "b.md", "gone.md"]);
  expect(readdirSync(path("memories/default")).sort()).toEqual([".longhaul", "a.md", "b.md", "gone.md"]);
});

test("markers that have a row for every file ever deleted shrink", async () => {
  const { run, routes, file, service, start } = await workbench();
  await run(create("a.md", "A"));
  await service.close();
  const markers = new Sqlite(file(".longhaul/markers.db"));
  markers.exec(`
    DROP TABLE IF EXISTS synced; DROP TABLE IF EXISTS leftovers;
    WITH RECURSIVE jobs(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM jobs LIMIT 20000)
    INSERT INTO removals SELECT 'notes/job-' || n || '.md', 1, 1 FROM jobs`);
  markers.close();
  await start();

  expect(await routes.paths()).toEqual(["a.md"]);
  expect(statSync(file(".longhaul/markers.db")).size).toBeLessThan(40_000);
});

test("more problems than can be remembered are not logged again by every sweep", () => {
  const logged = [];
  const warnings = new Warnings({ warn: (message) => logged.push(message) });
  for (let count = 0; count < 45_000; count++) warnings.warn(`File ${count % 15_000} is left alone.`);
  expect([logged.length, logged.at(-1)]).toEqual([10_001, expect.stringContaining("not logged today")]);
});
