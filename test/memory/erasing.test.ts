import { existsSync, readdirSync } from "node:fs";
import Sqlite from "better-sqlite3";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { memorySpace } from "../../src/domain/files/files.ts";
import { openStore } from "../../src/store/store.ts";
import { holdersOf } from "../support/holders.js";
import { install, scratchFolder } from "../support/installation.ts";
import { until } from "../support/until.js";
import { failure, replace, routesOf, workbench } from "./helpers.ts";

const SECRET = "zqxjkvsecret";
const AROUND = "A line that stays in every version.\n".repeat(20);

const holders = (folder) => holdersOf(SECRET, folder);

/** Three versions of one file, of which the second has the secret, and was indexed. Gives their ids. */
async function leak(routes) {
  const ids = [];
  for (const middle of ["before", SECRET, "after"]) {
    ids.push((await routes.put("a.md", `${AROUND}${middle}\n${AROUND}`)).body.version_id);
    if (middle === SECRET) expect(await routes.search(SECRET)).toHaveLength(1);
  }
  return ids;
}

function holdRead(site) {
  const reader = new Sqlite(site.path("data/longhaul.db"));
  onTestFinished(() => reader.close());
  reader.exec("BEGIN; SELECT * FROM contents");
  return () => reader.exec("COMMIT");
}

test("an erased version is in no file and no search, and the versions around it still read", async () => {
  const { routes, folder } = await workbench();
  const [before, secret, after] = await leak(routes);
  expect(holders(folder)).not.toEqual([]);
  expect(await routes.erase(after)).toMatchObject(failure(409, "wrong_state", "current content"));

  expect((await routes.erase(secret)).status).toBe(204);
  expect(holders(folder)).toEqual([]);
  expect(await routes.version(secret)).toMatchObject({ erased: true, content: null, sha256: null, author: "api" });
  expect((await routes.version(before)).content).toBe(`${AROUND}before\n${AROUND}`);
  expect([await routes.search(SECRET), await routes.search("after")]).toMatchObject([[], [{ line: 21 }]]);
  for (const response of [await routes.restore(secret), await routes.diff(after)]) {
    expect(response).toMatchObject(failure(409, "wrong_state", "has been erased"));
  }
});

test("the same content in another version stays, and an undo that needs erased content is refused", async () => {
  const { routes, job } = await workbench();
  const { version_id } = (await routes.put("a.md", "same")).body;
  await routes.put("b.md", "same");
  const editor = await job(replace("a.md", "same", "other"));
  await routes.erase(version_id);
  expect((await routes.get("b.md")).text).toBe("same");
  expect(await routes.undo(editor)).toMatchObject(failure(409, "conflict", "has been erased: a.md"));
});

test("an erased store is gone with its history, but for a person's own things, and its name is free", async () => {
  const { routes, api, folder, path, save } = await workbench();
  const [first] = await leak(routes);
  save("sub/unread.md", SECRET);
  save(".git/HEAD", "theirs");
  const other = routesOf(api, "other");
  await other.put("b.md", "kept");

  expect((await routes.erase()).status).toBe(204);
  expect(holders(folder)).toEqual([]);
  expect(readdirSync(path("memories/default"))).toEqual([".git"]);
  expect(await api.all("/v1/memories")).toMatchObject([{ name: "other" }]);
  expect(await other.search("kept")).toHaveLength(1);
  expect(await routes.erase()).toMatchObject(failure(404, "not_found"));

  await routes.put("a.md", "anew");
  expect(await routes.log()).toMatchObject([{ operation: "create" }]);
  expect((await routes.restore(first)).status).toBe(404);
});

test("erasing leaves no copy in the pages that rows were moved out of", async () => {
  const folder = scratchFolder();
  const store = await openStore({ dataDir: folder });
  onTestFinished(() => store.close());
  // Rows of two stores share pages, and as some go SQLite moves the others to fill the gaps.
  const rows = fc.sample(fc.noBias(fc.tuple(fc.constantFrom("erased", "kept"), fc.nat(60))), 1000);
  for (const [index, [name, padding]] of rows.entries()) {
    const changes = [
      {
        path: String(index),
        operation: "create",
        content: Buffer.from(`${index}${` ${name === "kept" ? name : SECRET}`.repeat(padding)}`),
      },
    ];
    await store.files.commit({ space: memorySpace(name), preconditions: [], changes }, "disk");
  }
  await store.fileIndex.catchUp();
  await store.versions.eraseSpace(memorySpace("erased"));

  expect(await store.versions.clearTraces()).toBe(true);
  expect(holders(folder)).toEqual([]);
  expect(store.database.connection.pragma("integrity_check", { simple: true })).toBe("ok");
});

test("an erasure that a long read holds up says so, and is finished when the read ends", async () => {
  const bench = await workbench();
  const [, secret] = await leak(bench.routes);
  const release = holdRead(bench);
  expect(await bench.routes.erase(secret)).toMatchObject(failure(503, "storage_unavailable", "It is erased, but"));
  expect(holders(bench.folder)).not.toEqual([]);
  release();
  await until(() => holders(bench.folder).length === 0);
});

test("a version's erasure is finished after a kill", async () => {
  const site = await install();
  const doomed = await site.spawn({ worker: false });
  const routes = routesOf(site.api);
  const [, secret] = await leak(routes);
  const release = holdRead(site);
  const answer = routes.erase(secret).catch(() => "none");
  await until(async () => (await routes.version(secret)).erased);
  doomed.kill();
  expect(await answer).toBe("none");
  release();
  expect(holders(site.folder)).not.toEqual([]);

  await site.start();
  await until(() => holders(site.folder).length === 0);
});

test("a store's erasure is finished after a kill, and its folder is not read in again", async () => {
  const site = await install();
  const service = await site.start();
  const routes = routesOf(site.api);
  await routes.put("sub/a.md", SECRET);
  await service.close();
  const doomed = await site.spawn({ worker: false, crashAt: "memory:before-write" });
  await routes.erase().catch(() => {});
  await doomed.exited;
  expect(holders(site.folder)).toContain("./memories/default/sub/a.md");

  await site.start();
  await until(() => holders(site.folder).length === 0 && !existsSync(site.path("memories/default")));
  expect(await site.api.all("/v1/memories")).toEqual([]);
});
