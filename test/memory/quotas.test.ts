import { expect, test } from "vitest";
import { create, failure, insert, OK, refused, remove, view, workbench } from "./helpers.ts";

test("appending stops at the limit on a file, and a new job is told how to read all of it", async () => {
  const { run, check, onDisk } = await workbench({ env: { LONGHAUL_MAX_MEMORY_FILE_MB: String(20 / 1024) } });
  const lines = `${"x".repeat(99)}\n`.repeat(80);
  await check([
    [create("log.md", lines), OK],
    [insert("log.md", 80, lines), OK],
    [insert("log.md", 160, lines), refused("at most 20,480 bytes (LONGHAUL_MAX_MEMORY_FILE_MB)")],
    [insert("log.md", 160, lines), refused("Shorten it, or go on in a new file.")],
  ]);
  expect(onDisk()).toEqual({ "log.md": lines + lines });
  expect((await run(view("log.md")))[0].content).toMatch(/To read on, view again with view_range \[150, -1\]\.\]$/);
});

test("a full store refuses writes, restores and undos whole, and says how to make room", async () => {
  const { routes, job, check, onDisk } = await workbench({ env: { LONGHAUL_MAX_MEMORY_FILES: "3" } });
  const { version_id } = (await routes.put("old/a", "A")).body;
  await routes.put("old/b", "B");
  const remover = await job(remove("old"));
  await routes.put("c", "C");
  await routes.put("d", "D");
  const full = failure(413, "too_large", "at most 3 files (LONGHAUL_MAX_MEMORY_FILES)");
  expect(await routes.undo(remover)).toMatchObject(full);

  const racing = await Promise.all(["e", "f", "g"].map((name) => routes.put(name, "")));
  expect(racing.map(({ status }) => status).sort()).toEqual([201, 413, 413]);
  expect(await routes.restore(version_id)).toMatchObject(full);
  await check([[create("h", ""), refused("To make room, merge small files")]]);
  expect(Object.keys(onDisk())).toEqual(["c", "d", expect.stringMatching(/^[efg]$/)]);
});

test("a file that a person adds to a full store stays on disk, and is read in once there is room", async () => {
  const { routes, save, onDisk } = await workbench({ env: { LONGHAUL_MAX_MEMORY_FILES: "1" } });
  await routes.put("a", "A");
  save("b", "B");
  expect([await routes.paths(), onDisk()]).toEqual([["a"], { a: "A", b: "B" }]);
  await routes.remove("a");
  expect(await routes.paths()).toEqual(["b"]);
});
