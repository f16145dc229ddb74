import { chmodSync, cpSync, existsSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { expect, onTestFinished, test, vi } from "vitest";
import { Folder } from "../../src/memory/folder.ts";
import { until } from "../support/until.js";
import { create, insert, OK, refused, replace, view, viewed, workbench } from "./helpers.ts";

test("the agent sees what a person edits, adds, moves and deletes, and builds on it", async () => {
  const { run, check, save, file, onDisk } = await workbench();
  await run(...["edited", "deleted", "moved", "was-file", "was-folder/a"].map((name) => create(name, "job")));
  save("edited", "own");
  chmodSync(file("edited"), 0o600);
  save("new/added", "own");
  renameSync(file("moved"), file("new/moved"));
  for (const name of ["deleted", "was-file", "was-folder"]) rmSync(file(name), { recursive: true });
  save("was-file/a", "own");
  save("was-folder", "own");

  const edited = ["edited", "new/added", "was-file/a", "was-folder"];
  await check([
    ...edited.map((name) => [replace(name, "own", "both"), OK]),
    ...["deleted", "moved", "was-folder/a"].map((name) => [view(name), refused("does not exist")]),
    [view("new/moved"), OK],
  ]);
  expect(onDisk()).toEqual({ ...Object.fromEntries(edited.map((name) => [name, "both"])), "new/moved": "job" });
  expect(statSync(file("edited")).mode & 0o777).toBe(0o600);
});

test("a job does not overwrite a hand edit that it has not seen, even one back to an older version", async () => {
  const { play, save, onDisk } = await workbench();
  const { results } = await play(({ turn }) => {
    if (turn === 1) save("a.md", "one");
    return [[create("a.md", "one"), create("a.md", "two")], [create("a.md", "three")]][turn];
  });
  expect(results).toEqual([OK, OK, refused("already exists")]);
  expect(onDisk()).toEqual({ "a.md": "one" });
});

test("a hand edit is journalled without anyone asking, and a deleted folder is filled again", async () => {
  const { run, save, path, file, sql, onDisk, api } = await workbench();
  await run(create("a.md", "A"), create("sub/b.md", "B"));
  save("a.md", "by hand");
  await until(async () => (await sql("SELECT * FROM versions WHERE author = 'disk'")).length === 1);
  expect(await api.all("/v1/memories")).toMatchObject([{ files: 2, size: 8 }]);

  // Moved, since removing it file by file while the service looks on is a series of hand edits.
  renameSync(path("memories"), path("trash"));
  await until(() => existsSync(file("a.md")) && existsSync(file("sub/b.md")));
  expect(onDisk()).toEqual({ "a.md": "by hand", "sub/b.md": "B" });
  expect(await sql("SELECT * FROM versions")).toHaveLength(3);
});

test("a folder that goes in the middle of a look at it is not read as deleted", async () => {
  const { run, path, onDisk } = await workbench();
  await run(create("a.md", "A"));
  const scan = vi.spyOn(Folder.prototype, "scan").mockImplementationOnce(function (at) {
    rmSync(path("memories/default"), { recursive: true });
    return this.scan(at);
  });
  onTestFinished(() => scan.mockRestore());

  expect((await run(view("a.md"), view("a.md"))).map(viewed)).toEqual(["A", "A"]);
  expect(onDisk()).toEqual({ "a.md": "A" });
});

test("the files outlive a deleted data folder, an older backup and damaged markers", async () => {
  const { run, path, file, onDisk, service: first, start } = await workbench();
  let service = first;
  const restart = async (meanwhile) => {
    await service.close();
    meanwhile();
    service = await start();
  };
  const dropData = () => rmSync(path("data"), { recursive: true });
  const expectKept = async (files) => {
    expect((await run(...Object.keys(files).map((name) => view(name)))).map(viewed)).toEqual(Object.values(files));
    expect(onDisk()).toEqual(files);
  };

  await run(create("a.md", "old"));
  await restart(() => cpSync(path("data"), path("backup"), { recursive: true }));
  await run(insert("a.md", 0, "new"), create("sub/b.md", "B"));
  const files = { "a.md": "new\nold", "sub/b.md": "B" };
  await restart(() => {
    dropData();
    renameSync(path("backup"), path("data"));
  });
  await expectKept(files);
  await restart(dropData);
  await expectKept(files);
  await restart(() => writeFileSync(file(".longhaul/markers.db"), "not a database".repeat(100)));
  await expectKept(files);
});
