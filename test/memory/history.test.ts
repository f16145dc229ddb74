import { renameSync } from "node:fs";
import { applyPatch } from "diff";
import { expect, test } from "vitest";
import { create, failure, insert, remove, rename, replace, routesOf, workbench } from "./helpers.ts";

test("every change is a version with its author, and the log filters by path and by job", async () => {
  const { play, routes, save, file, api } = await workbench();
  const steps = [[create("a.md", "one\n")], [insert("a.md", 1, "two"), create("b.md", "B")], [rename("b.md", "c.md")]];
  const { job } = await play(({ turn }) => steps[turn]);
  await routes.put("a.md", "by the API");
  await routes.put("a.md", "by the API");
  save("a.md", "by hand");
  await routes.remove("a.md");
  renameSync(file("c.md"), file("d.md"));

  const log = await routes.log();
  expect(log.map((row) => [row.operation, row.path, row.author, row.job_id, row.step, row.size])).toEqual([
    ["create", "a.md", "job", job.id, 1, 4],
    ["update", "a.md", "job", job.id, 2, 8],
    ["create", "b.md", "job", job.id, 2, 1],
    ["rename", "b.md", "job", job.id, 3, 0],
    ["rename", "c.md", "job", job.id, 3, 1],
    ["update", "a.md", "api", null, null, 10],
    ["update", "a.md", "disk", null, null, 7],
    ["delete", "a.md", "api", null, null, 0],
    ["rename", "c.md", "disk", null, null, 0],
    ["rename", "d.md", "disk", null, null, 1],
  ]);
  expect(await routes.log({ job_id: job.id })).toEqual(log.slice(0, 5));
  const ofFile = await Promise.all((await routes.log({ path: "a.md" })).map(({ id }) => routes.version(id)));
  expect(ofFile.map(({ content }) => content)).toEqual(["one\n", "one\ntwo\n", "by the API", "by hand", null]);

  const first = await api.ok("GET", `${routes.base}/versions?limit=6`);
  const second = await api.ok("GET", `${routes.base}/versions?limit=6&cursor=${first.next_cursor}`);
  expect([[...first.data, ...second.data].reverse(), second.next_cursor]).toEqual([log, null]);
});

test("a version's diff turns the one before into it", async () => {
  const { routes } = await workbench();
  const numbered = (word) => Array.from({ length: 1200 }, (_, line) => `${word} ${line}\n`).join("");
  const texts = ["a\nb\n", "a\nB\nc", "a\r\nb\r\n", `a\n${numbered("old")}z\n`, `a\n${numbered("new")}z\n`, ""];
  const ids = [];
  for (const [index, text] of texts.entries()) {
    ids.push((await routes.put("a.md", text)).body.version_id);
    const { diff } = (await routes.diff(ids[index])).body;
    expect(applyPatch(texts[index - 1] ?? "", diff, { autoConvertLineEndings: false })).toBe(text);
  }
  expect(applyPatch(texts[0], (await routes.diff(ids[3], `?from=${ids[0]}`)).body.diff)).toBe(texts[3]);
});

test("a diff goes by lines in an old Mac file, is empty for a rename, and only names binary files", async () => {
  const { routes, run } = await workbench();
  const latestDiff = async (path) => (await routes.diff((await routes.log({ path })).at(-1).id)).body.diff;
  await routes.put("mac", "a\rb\r");
  await routes.put("blob", Buffer.from([0, 1, 2]));
  await run(replace("mac", "b", "c"));
  expect(await latestDiff("mac")).toBe("--- a/mac\n+++ b/mac\n@@ -1,2 +1,2 @@\n a\n-b\n+c\n");
  expect(await latestDiff("blob")).toBe("Binary files /dev/null and b/blob differ\n");
  await run(rename("mac", "moved"));
  expect(await latestDiff("moved")).toBe("");
});

test("a version comes back as a new one, but never from a removal or another store", async () => {
  const { routes, run, onDisk, api } = await workbench();
  await run(create("sub/a.md", "one"), replace("sub/a.md", "one", "two"), remove("sub"));
  const [one, two, removal] = (await routes.log()).map(({ id }) => id);

  expect((await routes.restore(one)).body.data).toMatchObject([{ operation: "restore", author: "api", size: 3 }]);
  expect(onDisk()).toEqual({ "sub/a.md": "one" });
  expect((await routes.restore(one)).body.data).toEqual([]);
  expect(await routes.restore(removal)).toMatchObject(failure(409, "wrong_state", `Restore version ${two}`));

  const other = routesOf(api, "other");
  await other.put("b.md", "B");
  for (const response of [await other.restore(one), await other.diff(one), await other.erase(one)]) {
    expect(response).toMatchObject(failure(404, "not_found", `no version ${one}`));
  }
  for (const body of [{}, { version_id: one, job_id: "job_1" }, { version_id: 0 }]) {
    expect(await api.post(`${routes.base}/restore`, body)).toMatchObject(failure(400, "invalid_request", "version_id"));
  }
});
