import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, renameSync, rmSync } from "node:fs";
import { BetaLocalFilesystemMemoryTool } from "@anthropic-ai/sdk/tools/memory/node";
import { expect, onTestFinished, test, vi } from "vitest";
import { Folder } from "../../src/memory/folder.ts";
import { until } from "../support/until.js";
import { create, failure, insert, OK, remove, replace, view, viewed, workbench } from "./helpers.ts";

const summary = (log) => log.map(({ author, operation, path }) => `${author} ${operation} ${path}`);

test.for(["runs", "is stopped"])("what a person does while the service %s is in the history", async (state) => {
  const { run, routes, save, file, service, start, onDisk } = await workbench();
  await run(...["edited", "moved", "deleted"].map((name) => create(name, `first ${name}`)));
  if (state !== "runs") await service.close();
  save("edited", "second");
  save("sub/added", "second too");
  renameSync(file("moved"), file("sub/moved"));
  rmSync(file("deleted"));
  const theirs = [".git/HEAD", ".DS_Store", "sub/.added.swp", "edited.swp", "edited~", "#edited#"];
  for (const name of theirs) save(name, "second");
  const saved = onDisk();
  if (state !== "runs") await start();

  // A search alone never looks at the folder, so this waits for the service to do that by itself.
  await until(async () => (await routes.search("second")).length === 2);
  expect(summary((await routes.log()).slice(3)).sort()).toEqual([
    "disk create sub/added",
    "disk delete deleted",
    "disk rename moved",
    "disk rename sub/moved",
    "disk update edited",
  ]);
  expect(await routes.search("first")).toMatchObject([{ path: "sub/moved" }]);
  expect(onDisk()).toEqual(saved);
});

test("a git checkout is a hand edit, in both directions, and git sees nothing of ours", async () => {
  const { run, routes, file } = await workbench();
  const env = { PATH: process.env.PATH, GIT_CONFIG_NOSYSTEM: "1" };
  const git = (line) =>
    execFileSync("git", `-c user.name=A -c user.email=a@example.com ${line}`.split(" "), {
      cwd: file(""),
      env,
      encoding: "utf8",
    });
  await run(create("a.md", "old"), create("gone.md", "G"));
  for (const line of ["init -qb old", "add -A", "commit -qm old", "checkout -qb new"]) git(line);
  await run(replace("a.md", "old", "new"), remove("gone.md"), create("sub/b.md", "B"));
  for (const line of ["add -A", "commit -qm new"]) git(line);
  expect(git("ls-files")).toBe("a.md\nsub/b.md\n");

  for (const [branch, paths] of Object.entries({ old: ["a.md", "gone.md"], new: ["a.md", "sub/b.md"] })) {
    git(`checkout -q ${branch}`);
    expect((await run(view("a.md"))).map(viewed)).toEqual([branch]);
    expect(await routes.paths()).toEqual(paths);
    expect(git("status --porcelain")).toBe("");
  }
  expect((await routes.log({ path: "a.md" })).map(({ author }) => author)).toEqual(["job", "job", "disk", "disk"]);
});

test("a hand edit that lands between a job's commit and its write is kept, and so is the job's", async () => {
  const { run, routes, save, onDisk } = await workbench();
  await run(create("a.md", "first\n"));
  const write = vi.spyOn(Folder.prototype, "write").mockImplementationOnce(function (...given) {
    save("a.md", "by hand\n");
    return this.write(...given);
  });
  onTestFinished(() => write.mockRestore());
  await run(insert("a.md", 1, "by the job"));

  const versions = await Promise.all((await routes.log()).map(({ id }) => routes.version(id)));
  expect(versions.map(({ author, content }) => [author, content])).toEqual([
    ["job", "first\n"],
    ["job", "first\nby the job\n"],
    ["disk", "by hand\n"],
  ]);
  expect(onDisk()).toEqual({ "a.md": "by hand\n" });
});

test("a file that is moved just after a sweep has listed it is renamed, and not deleted", async () => {
  const { routes, file } = await workbench();
  const { scan } = Folder.prototype;
  let moved = false;
  const listing = vi.spyOn(Folder.prototype, "scan").mockImplementation(async function (path) {
    const found = await scan.call(this, path);
    if (path === "" && found.has("old.md") && !moved) {
      renameSync(file("old.md"), file("new.md"));
      moved = true;
    }
    return found;
  });
  onTestFinished(() => listing.mockRestore());
  await routes.put("old.md", "text");

  await until(async () => (await routes.paths()).includes("new.md"));
  expect(summary(await routes.log())).toEqual(["api create old.md", "disk rename old.md", "disk rename new.md"]);
});

test("a file takes the place of folders that a person left empty", async () => {
  const { run, file, onDisk } = await workbench();
  mkdirSync(file("notes/old/older"), { recursive: true });
  await run(create("notes", "N"));
  expect(onDisk()).toEqual({ notes: "N" });
});

test("a hand edit that cannot be read in is explained, and the last version does not pass for it", async () => {
  const { routes, save } = await workbench();
  await routes.put("a.md", "small");
  for (const name of ["a.md", "new.md"]) save(name, "x".repeat(2 ** 20 + 1));
  expect(await routes.get("a.md")).toMatchObject(failure(409, "conflict", "LONGHAUL_MAX_MEMORY_FILE_MB"));
  expect(await routes.get("new.md")).toMatchObject(failure(404, "not_found", "LONGHAUL_MAX_MEMORY_FILE_MB"));
  save("a.md", "small again");
  expect((await routes.get("a.md")).text).toBe("small again");
});

test("a folder from the SDK's own memory tool works here, and there again afterwards", async () => {
  const { run, routes, path, file } = await workbench();
  const sdk = await BetaLocalFilesystemMemoryTool.init(path("sdk"));
  await sdk.create(create("people/zoë.md", "Likes tea.\n"));
  await sdk.insert(insert("people/zoë.md", 1, "Lives in Oslo.\n"));
  await sdk.create(create("empty.txt", ""));
  cpSync(path("sdk/memories"), file(""), { recursive: true });

  const [shown, ...edits] = await run(view("people/zoë.md"), replace("people/zoë.md", "tea", "coffee"));
  expect([viewed(shown), edits]).toEqual(["Likes tea.\nLives in Oslo.", [OK]]);
  expect(await routes.paths()).toEqual(["empty.txt", "people/zoë.md"]);
  cpSync(file(""), path("sdk/memories"), { recursive: true });
  expect(await sdk.view(view("people/zoë.md"))).toContain("Likes coffee.");
});

test("restoring an older backup brings back no file that was deleted since", async () => {
  const { run, routes, path, file, cli, service, start, onDisk } = await workbench();
  await run(...["kept", "by-job", "by-api", "by-hand", "sub/moved"].map((name) => create(name, name)));
  expect((await cli(["backup", "backup/"]).exited).code).toBe(0);
  await run(insert("by-job", 0, "more"), remove("by-job"));
  await routes.remove("by-api");
  rmSync(file("by-hand"));
  renameSync(file("sub/moved"), file("moved"));
  await routes.paths();
  await service.close();
  rmSync(path("data"), { recursive: true });
  renameSync(path("backup"), path("data"));
  await start();

  expect(await routes.paths()).toEqual(["kept", "moved"]);
  expect(onDisk()).toEqual({ kept: "kept", moved: "sub/moved" });
  expect(await run(create("by-job", "anew"))).toEqual([OK]);
  expect(onDisk()["by-job"]).toBe("anew");
});
