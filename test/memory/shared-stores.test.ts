import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { create, gives, insert, OK, refused, remove, rename, replace, routesOf, view, workbench } from "./helpers.ts";

const RULES = "shared/handbook/rules.md";
const shows = (part) => gives(expect.stringContaining(part));

async function withHandbook() {
  const bench = await workbench({ config: { agents: { default: { shared_memory: ["handbook", "empty"] } } } });
  await routesOf(bench.api, "handbook").put("rules.md", "Be kind.");
  await routesOf(bench.api, "private").put("plans.md", "Not shared.");
  return bench;
}

test("an agent is told of its shared stores, reads them as they are now, and reads no other", async () => {
  const { check, path, simulator } = await withHandbook();
  await check([
    [view("/memories"), shows("8B\t/memories/shared/handbook/\n0B\t/memories/shared/empty/")],
    [view("shared"), shows(`/memories/${RULES}`)],
    [view(RULES), shows("Be kind.")],
    [view("shared/private/plans.md"), refused("does not exist")],
    [view("shared/handbook/../private/plans.md"), refused("could lead outside")],
  ]);
  expect(JSON.stringify(simulator.requests[0].body.system)).toContain("/memories/shared/handbook");

  writeFileSync(path("memories/handbook/rules.md"), "Be brief.");
  await check([[view(RULES), shows("Be brief.")]]);
  writeFileSync(path("memories/handbook/rules.md"), "x".repeat(2 ** 20 + 1));
  await check([[view(RULES), refused("It is too large")]]);
});

test("no command changes a shared store, or hides one", async () => {
  const { check, onDisk } = await withHandbook();
  const writes = [
    create(RULES, ""),
    create("shared/handbook/new.md", ""),
    create("Shared/handbook/rules.md", ""),
    create("shared", ""),
    replace(RULES, "kind", "rude"),
    insert(RULES, 0, "No."),
    ...[RULES, "shared/handbook", "shared"].flatMap((path) => [remove(path), rename(path, "taken")]),
    rename("own.md", "shared/handbook/own.md"),
  ];
  await check([[create("own.md", "mine"), OK], ...writes.map((input) => [input, refused("is read-only")])]);
  expect([onDisk(), onDisk("handbook")]).toEqual([{ "own.md": "mine" }, { "rules.md": "Be kind." }]);
});

test("a job without a store of its own still reads the shared ones", async () => {
  const { check, api } = await withHandbook();
  const rows = [
    [view(RULES), shows("Be kind.")],
    [create("own.md", ""), refused("no memory of its own")],
  ];
  await check(rows, { memory: false });
  expect((await api.all("/v1/memories")).map(({ name }) => name)).toEqual(["handbook", "private"]);
});
