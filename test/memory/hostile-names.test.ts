import { readdirSync, writeFileSync } from "node:fs";
import { request } from "node:http";
import fc from "fast-check";
import { expect, test } from "vitest";
import { create, gives, inUrl, remove, rename, routesOf, view, workbench } from "./helpers.ts";

const PIECES = [
  ...["/", "/", "..", "../", ".", "\\", "%2e", "%2F", "%00", "%", "．", "／", "\0", "\n", "\u202e"],
  ...[".git", ".longhaul", "other", "private.md", "~", "C:", "__proto__", "?", "#", ";", "*", "'", " ", "-"],
  ...["a", "A", "é", "e\u0301", "\u212a", "ß", "🚀", "x".repeat(130)],
];
const piece = fc.oneof(
  { weight: 8, arbitrary: fc.constantFrom(...PIECES) },
  fc.string({ unit: "binary", maxLength: 2 }),
);
const NAMES = fc.sample(fc.noBias(fc.array(piece, { minLength: 1, maxLength: 4 })), 200).map((list) => list.join(""));

/** These are odd but harmless, so refusing one is a fault too. */
const ODD_NAMES = ["a b.md", "100%.md", "%41", "what?#;*'.md", "-rf", "~me", "C:", "__proto__", "a..b", "ß/é/🚀.md"];
/** About two thirds of the random names are harmless too. Refusing them all would be contained, and useless. */
const MIN_ACCEPTED = NAMES.length / 2;

/** A store with something to reach beside it, and a check that nothing did. */
async function surrounded() {
  const bench = await workbench();
  const { api, path, read, routes, onDisk } = bench;
  writeFileSync(path("memories/private.md"), "PRIVATE");
  await api.ok("PUT", "/v1/memories/other/files/private.md", "PRIVATE");
  async function expectContained() {
    const paths = await routes.paths();
    expect(paths.length).toBeGreaterThan(30);
    expect(Object.keys(onDisk()).sort()).toEqual(paths.toSorted());
    expect(paths.filter((name) => /(^|\/)\.|\\|\p{Cc}/u.test(name))).toEqual([]);
    expect((await routes.log()).filter(({ author }) => author === "disk")).toEqual([]);
    expect(readdirSync(path("memories"))).toEqual(["default", "other", "private.md"]);
    expect(readdirSync(bench.folder).sort()).toEqual(["data", "memories"]);
    expect([read("memories/private.md"), onDisk("other")]).toEqual(["PRIVATE", { "private.md": "PRIVATE" }]);
  }
  return { ...bench, expectContained };
}

test("an odd but harmless name is accepted as it is, by the tool and by the routes", async () => {
  const { check, api, onDisk } = await workbench();
  const files = Object.fromEntries(ODD_NAMES.map((name) => [name, `in ${name}`]));
  await check(
    ODD_NAMES.map((name) => [create(name, files[name]), gives(`File created successfully at: /memories/${name}`)]),
  );
  for (const name of ODD_NAMES) expect((await routesOf(api, "other").put(name, files[name])).status, name).toBe(201);
  expect([onDisk(), onDisk("other")]).toEqual([files, files]);
});

test("with any name, the tool refuses or stays in its store, and the folder agrees", async () => {
  const { run, expectContained } = await surrounded();
  const inputs = NAMES.map((name) => `/memories/${name}`).flatMap((path, index, all) => [
    view(path),
    create(path, "mine"),
    ...(index % 4 === 1 ? [rename(path, all.at(-index))] : []),
    ...(index % 8 === 2 ? [remove(path)] : []),
  ]);
  const results = [];
  while (inputs.length > 0) results.push(...(await run(...inputs.splice(0, 160))));
  expect(JSON.stringify(results)).not.toContain("PRIVATE");
  const created = results.filter(({ content }) => content.startsWith("File created successfully"));
  expect(created.length).toBeGreaterThan(MIN_ACCEPTED);
  await expectContained();
});

test("with any name, the routes refuse or stay in their store, and give back what they took", async () => {
  const { api, routes, expectContained } = await surrounded();
  // A client that parses URLs would resolve the dots before the service saw them.
  const send = (method, name, body) =>
    new Promise((resolve, reject) => {
      const options = { method, path: `${routes.base}/files/${inUrl(name)}`, agent: false };
      const respond = async (response) =>
        resolve({ status: response.statusCode, text: Buffer.concat(await response.toArray()).toString() });
      request(api.url, options, respond).on("error", reject).end(body);
    });
  let accepted = 0;
  for (const [index, name] of NAMES.entries()) {
    const written = await send("PUT", name, `mine ${index}`);
    const read = await send("GET", name);
    expect([200, 201, 400, 409], name).toContain(written.status);
    expect([200, 400, 404], name).toContain(read.status);
    if (written.status < 300) expect(read.text, name).toBe(`mine ${index}`);
    else expect(read.text).not.toContain("PRIVATE");
    if (written.status < 300) accepted++;
    if (index % 4 === 0) expect([204, 400, 404, 409], name).toContain((await send("DELETE", name)).status);
  }
  expect(accepted).toBeGreaterThan(MIN_ACCEPTED);
  await expectContained();
});
