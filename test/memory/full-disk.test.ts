import { expect, test } from "vitest";
import { until } from "../support/until.js";
import { create, failure, insert, OK, workbench } from "./helpers.ts";

test("while jobs wait for room to edit memory, it can be read and searched, and a write gets a 503", async () => {
  const { run, play, routes, api, service, logs, save, onDisk } = await workbench({ expects: ["errors"] });
  const { connection } = service.store.database;
  await run(create("a.md", "boiler\n"), create("hand.md", "first"));
  await routes.search("boiler");
  // No content can be added and none indexed, as on a full disk, while a response is still stored.
  connection.function("no_room", () => {
    throw Object.assign(new Error("database or disk is full"), { code: "SQLITE_FULL" });
  });
  const fail = (name, change) =>
    connection.exec(`CREATE TEMP TRIGGER ${name} BEFORE ${change} BEGIN SELECT no_room(); END`);
  await until(() => !connection.inTransaction);
  fail("no_index", "UPDATE OF stale ON main.indexed_files WHEN NOT NEW.stale");
  await routes.put("a.md", "pump\nnew boiler\n");
  await until(() => !connection.inTransaction);
  fail("no_content", "INSERT ON main.contents");
  const jobs = ["one", "two", "three"].map((word) => play(({ turn }) => turn === 0 && [insert("a.md", 2, word)]));
  await until(() => logs.some(({ msg }) => msg.includes("No model call is made until then")));
  save("hand.md", "second");

  expect((await routes.get("a.md")).text).toBe("pump\nnew boiler\n");
  expect(await routes.paths()).toEqual(["a.md", "hand.md"]);
  expect(await routes.log()).toHaveLength(3);
  expect(await api.all("/v1/memories")).toHaveLength(1);
  expect(await routes.search("boiler")).toEqual([{ path: "a.md", line: 2, text: "new boiler" }]);
  expect(await routes.search("pump first")).toEqual([]);
  const full = failure(503, "storage_full");
  for (const path of ["a.md", "new.md", "hand.md"]) expect(await routes.put(path, "more")).toMatchObject(full);

  await until(() => !connection.inTransaction);
  connection.exec("DROP TRIGGER no_index; DROP TRIGGER no_content");
  for (const { results } of await Promise.all(jobs)) expect(results).toEqual([OK]);
  expect(onDisk()["a.md"].match(/^\w+$/gm).sort()).toEqual(["one", "pump", "three", "two"]);
  expect((await routes.get("hand.md")).text).toBe("second");
});
