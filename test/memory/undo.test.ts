import { expect, test } from "vitest";
import { byTurn, calls, memory, says } from "../../src/simulator/index.ts";
import { gate, running } from "../support/installation.ts";
import { create, failure, insert, remove, rename, replace, routesOf, workbench } from "./helpers.ts";

const FILES = { "a.md": "A\n", "b.md": "B\n", "sub/c.md": "C\n", "kept.md": "K\n" };
const COMMANDS = [
  insert("a.md", 1, "more"),
  replace("a.md", "A", "Z"),
  remove("b.md"),
  rename("sub", "moved"),
  create("sub", "now a file"),
];
const conflict = (...paths) => ({ status: 409, body: { error: { code: "conflict", paths } } });

async function afterJob() {
  const bench = await workbench();
  for (const [path, text] of Object.entries(FILES)) bench.save(path, text);
  return { ...bench, done: await bench.job(...COMMANDS) };
}

test("an undo takes back all that a job wrote and nothing else, and can be repeated", async () => {
  const { routes, done, save, onDisk } = await afterJob();
  save("kept.md", "by hand");
  expect((await routes.undo(done)).body.data).toHaveLength(5);
  expect(onDisk()).toEqual({ ...FILES, "kept.md": "by hand" });
  expect((await routes.undo(done)).body.data).toEqual([]);
});

test("an undo changes nothing where someone else has changed a file since, and names those files", async () => {
  const { routes, done, save, onDisk } = await afterJob();
  await routes.put("b.md", "by the API");
  save("a.md", "by hand, a moment ago");
  const before = onDisk();

  const response = await routes.undo(done);
  expect(response).toMatchObject(conflict("a.md", "b.md"));
  expect(response.body.error.message).toContain("a.md, b.md");
  expect(onDisk()).toEqual(before);
});

test("undoing a later job clears the way for an earlier one", async () => {
  const { routes, done, job, onDisk } = await afterJob();
  const later = await job(insert("a.md", 0, "later"));
  expect(await routes.undo(done)).toMatchObject(conflict("a.md"));
  await routes.undo(later);
  await routes.undo(done);
  expect(onDisk()).toEqual(FILES);
});

test("an undo does not drop what someone wrote between two of the job's edits", async () => {
  const { routes, play, save } = await workbench();
  const { job } = await play(({ turn }) => {
    if (turn === 1) save("a.md", "by hand\n");
    return [[create("a.md", "one\n")], [insert("a.md", 0, "two")]][turn];
  });
  expect(await routes.undo(job)).toMatchObject(conflict("a.md"));
});

test("an undo never brings back two paths that cannot be there together", async () => {
  const { routes, play, save, onDisk } = await workbench();
  save("a", "a file");
  save("b.md", "small");
  const { job } = await play(({ turn }) => {
    if (turn === 1) for (const path of ["a/inner", "B.md"]) save(path, "by hand");
    return [
      ["a", "b.md"],
      ["a/inner", "B.md"],
    ][turn]?.map(remove);
  });
  expect(await routes.undo(job)).toMatchObject(conflict("a", "b.md", "a/inner", "B.md"));
  expect(onDisk()).toEqual({});
});

test("a running job cannot be undone, and one that was undone and resumed can be undone again", async () => {
  const second = gate(calls(memory(insert("a.md", 0, "two"))));
  const { api } = await running({ model: byTurn(calls(memory(insert("a.md", 0, "one"))), second, says("Done.")) });
  const routes = routesOf(api);
  await routes.put("a.md", "original\n");
  const job = await api.create();
  await api.event(job, "memory.changed");
  expect(await routes.undo(job)).toMatchObject(failure(409, "wrong_state", "cancel it first"));
  expect(await routes.undo({ id: "job_unknown" })).toMatchObject(failure(404, "not_found", "job_unknown"));

  await api.cancel(job);
  await routes.undo(job);
  second.open();
  await api.settled(await api.resume(job));
  expect((await routes.get("a.md")).text).toBe("two\noriginal\n");
  await routes.undo(job);
  expect((await routes.get("a.md")).text).toBe("original\n");
});
