import { expect, test } from "vitest";
import { failure, insert, workbench } from "./helpers.ts";

const STALE = failure(412, "precondition_failed", "If-Match");

test("If-Match refuses a write or a delete after a job's edit or a hand edit", async () => {
  const { routes, run, save, onDisk } = await workbench();
  await routes.put("a.md", "one\n");
  for (const change of [() => run(insert("a.md", 0, "job")), () => save("a.md", "by hand")]) {
    const headers = { "if-match": (await routes.get("a.md")).headers.etag };
    await change();
    expect(await routes.put("a.md", "lost", headers)).toMatchObject(STALE);
    expect(await routes.remove("a.md", headers)).toMatchObject(STALE);
  }
  expect(await routes.put("new.md", "lost", { "if-match": "*" })).toMatchObject(STALE);
  expect(onDisk()).toEqual({ "a.md": "by hand" });

  const written = await routes.put("a.md", "mine", { "if-match": (await routes.get("a.md")).headers.etag });
  expect(written.status).toBe(200);
  expect((await routes.remove("a.md", { "if-match": `"other", W/${written.headers.etag}` })).status).toBe(204);
});

test("of many writers with the same condition, one wins", async () => {
  const { routes } = await workbench();
  const race = async (round, headers) => {
    const responses = await Promise.all([1, 2, 3, 4].map((writer) => routes.put("a.md", `${round}${writer}`, headers)));
    return responses.map(({ status }) => status).sort();
  };
  expect(await race("first", { "if-none-match": "*" })).toEqual([201, 412, 412, 412]);
  expect(await race("second", { "if-match": (await routes.get("a.md")).headers.etag })).toEqual([200, 412, 412, 412]);
  expect(await routes.log()).toHaveLength(2);
});

test("If-None-Match spares a reader the body until the file changes", async () => {
  const { routes, save } = await workbench();
  const headers = { "if-none-match": (await routes.put("a.md", "one")).headers.etag };
  expect(await routes.get("a.md", headers)).toMatchObject({ status: 304, text: "" });
  save("a.md", "two");
  expect(await routes.get("a.md", headers)).toMatchObject({ status: 200, text: "two" });
});
