import { mkdirSync, readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { create, insert, OK, refused, remove, rename, replace, view, viewed, workbench } from "./helpers.ts";

const withPath = (path) => [
  { ...view(""), path },
  { ...create("", "changed"), path },
  { ...replace("", "private", "changed"), path },
  { ...insert("", 0, "changed"), path },
];
const everyCommand = (path) => [
  ...withPath(path),
  { command: "delete", path },
  { ...rename("", "taken.md"), old_path: path },
  { ...rename("a.md", ""), new_path: path },
];

/** Paths that lead from `root` to a file beside it, or look as if they might, each with the reason to refuse it. */
const waysOut = (root) => [
  ...["..", "sub/../..", "%2e%2e", "%2E.", "%252e%252e", "．．"].map((up) => [
    `${root}/${up}/private.md`,
    "could lead outside",
  ]),
  [`${root}/..%2fprivate.md`, "could lead outside"],
  [`${root}/..%5cprivate.md`, "could lead outside"],
  [`${root}/..\\private.md`, "has a backslash"],
  [`${root}/a.md\u0000.png`, "has a control character"],
  [`${root}/${"é".repeat(128)}`, "longer than 255 bytes"],
  [`${root}/${"a/".repeat(600)}a`, "longer than 1024 bytes"],
  ...[`${root}2/a.md`, `${root}.bak`, root.toUpperCase(), `/${root}`, "/"].map((path) => [path, `is outside ${root}`]),
];

test("no command of either tool leaves its root", async () => {
  const { check, run, inEditor, path, read, onDisk } = await workbench();
  writeFileSync(path("memories/private.md"), "private");
  await run(create("a.md", "A"));
  const rows = (ways, commands) =>
    ways.flatMap(([way, reason]) => commands(way).map((input) => [input, refused(reason)]));
  const others = ["a.md", "", path("memories/private.md")].map((way) => [way, "is outside /memories"]);

  await check(rows([...waysOut("/memories"), ...others], everyCommand));
  await check(rows([...waysOut("/workspace"), ["../private.md", "could lead outside"]], withPath), inEditor({}));
  expect(onDisk()).toEqual({ "a.md": "A" });
  expect(readdirSync(path("memories"))).toEqual(["default", "private.md"]);
  expect(read("memories/private.md")).toBe("private");
});

test("the store itself cannot be deleted under any spelling", async () => {
  const { check, onDisk } = await workbench();
  await check([
    [create("sub/a.md", "A"), OK],
    ...["/memories", "/memories/", "/memories//"].map((path) => [remove(path), refused("itself cannot be deleted")]),
    [remove("/memories/."), refused("starts with a dot")],
    [remove("/memories/sub/.."), refused("could lead outside")],
    [remove("/memoriessub"), refused("is outside /memories")],
  ]);
  expect(onDisk()).toEqual({ "sub/a.md": "A" });
});

test("hidden files and editors' leftovers are neither read, written nor removed", async () => {
  const { check, run, save, onDisk } = await workbench();
  const theirs = { ".git/config": "private", "sub/.env": "private", "sub/a.md~": "private" };
  for (const [path, content] of Object.entries(theirs)) save(path, content);
  await check([
    [create("a.md", "A"), OK],
    [create("sub/b.md", "B"), OK],
    ...[".git/config", "sub/.env", ".longhaul/markers.db"]
      .flatMap((path) => everyCommand(`/memories/${path}`))
      .map((input) => [input, refused("starts with a dot. Memory has no hidden files")]),
    [create("sub/a.md~", ""), refused("temporary files")],
    [remove("sub"), OK],
  ]);

  expect(viewed((await run(view("/memories")))[0])).toBe("1B\t/memories\n1B\t/memories/a.md");
  expect(onDisk()).toEqual({ ...theirs, "a.md": "A" });
});

test("a symbolic link is never followed", async () => {
  const { check, run, path, file, read, api } = await workbench();
  await run(create("a.md", "A"));
  mkdirSync(path("outside"));
  writeFileSync(path("outside/private.md"), "private");
  symlinkSync(path("outside"), file("folder"));
  symlinkSync(path("outside/private.md"), file("link.md"));
  symlinkSync(path("outside/new.md"), file("dangling.md"));
  const linked = ["folder", "folder/private.md", "folder/new/b.md", "link.md", "dangling.md"];

  await check(
    linked.flatMap((name) => everyCommand(`/memories/${name}`)).map((input) => [input, refused("symbolic link")]),
  );
  for (const name of linked) expect((await api.get(`/v1/memories/default/files/${name}`)).status).toBe(404);
  expect(await api.all("/v1/memories/default/files")).toMatchObject([{ path: "a.md" }]);
  expect(readdirSync(path("outside"))).toEqual(["private.md"]);
  expect(read("outside/private.md")).toBe("private");
});

test("names that would share a file on another system are refused, or are one name", async () => {
  const { check, onDisk } = await workbench();
  const twin = refused("only in case");
  await check([
    [create("Dir/a.md", "A"), OK],
    [create("Dir/b.md", "B"), OK],
    [create("Dir/A.md", ""), twin],
    [create("dir/c.md", ""), twin],
    [create("DIR", ""), twin],
    [rename("Dir/b.md", "Dir/A.md"), twin],
    [rename("Dir/a.md", "dir/a.md"), twin],
    [rename("Dir/a.md", "dir"), twin],
    [rename("Dir/a.md", "Dir/A.md"), OK],
    [rename("Dir", "dir"), OK],
    [create("cafe\u0301.md", "one"), OK],
    [replace("caf\u00e9.md", "one", "same"), OK],
  ]);
  expect(onDisk()).toEqual({ "dir/A.md": "A", "dir/b.md": "B", "caf\u00e9.md": "same" });
});
