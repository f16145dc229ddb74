import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { failure, routesOf, workbench } from "./helpers.ts";

test("a PUT stores its bytes whatever it calls them, and a GET gives their text, or the bytes with raw", async () => {
  const { routes, api, file } = await workbench();
  for (const type of ["application/json", "application/x-www-form-urlencoded", "text/plain"]) {
    await routes.put("a.md", `not { ${type}`, { "content-type": type });
    expect((await routes.get("a.md")).text).toBe(`not { ${type}`);
  }
  expect((await routes.put("empty")).body).toMatchObject({ path: "empty", size: 0 });

  const saved = Buffer.from("\ufeffcafé\r\n", "utf16le");
  const { version_id } = (await routes.put("a.md", saved)).body;
  expect((await routes.get("a.md")).text).toBe("café\r\n");
  expect([(await api.get(`${routes.base}/files/a.md?raw`)).bytes, readFileSync(file("a.md"))]).toEqual([saved, saved]);
  expect(await routes.version(version_id)).toMatchObject({ content: "café\r\n", base64: saved.toString("base64") });
});

test("a name that was saved with decomposed accents is the composed one, and keeps its spelling on disk", async () => {
  const { routes, save, onDisk } = await workbench();
  const [composed, decomposed] = ["NFC", "NFD"].map((form) => "été/café.md".normalize(form));
  save(decomposed, "one");
  expect((await routes.put(composed, "two")).status).toBe(200);
  expect((await routes.get(decomposed)).text).toBe("two");
  expect(await routes.paths()).toEqual([composed]);
  expect(await routes.log({ path: decomposed })).toHaveLength(2);
  expect(onDisk()).toEqual({ [decomposed]: "two" });
});

test("a write that would clash is a 409, and a folder goes only with recursive", async () => {
  const { routes, api, onDisk } = await workbench();
  await routes.put("sub/a.md", "A");
  expect(await routes.put("sub", "")).toMatchObject(failure(409, "conflict", "is a directory"));
  expect(await routes.put("sub/a.md/b", "")).toMatchObject(failure(409, "conflict", "is a file"));
  expect(await routes.put("Sub/b.md", "")).toMatchObject(failure(409, "name_clash", "only in case"));
  expect(await routesOf(api, "Default").put("a", "")).toMatchObject(failure(409, "name_clash", "only in case"));
  expect(await routes.remove("sub")).toMatchObject(failure(409, "conflict", "recursive"));
  expect(await routes.remove("none")).toMatchObject(failure(404, "not_found"));
  expect(onDisk()).toEqual({ "sub/a.md": "A" });

  expect((await api.send("DELETE", `${routes.base}/files/sub?recursive`)).status).toBe(204);
  expect(onDisk()).toEqual({});
});

test("a request that is refused creates no store", async () => {
  const { routes, api, path } = await workbench();
  const responses = [
    await routes.get("a.md"),
    await routes.remove("a.md"),
    await routes.restore(1),
    await api.get(`${routes.base}/versions`),
    await api.get(`${routes.base}/search?q=a`),
    await routes.put("a.md", "", { "if-match": "*" }),
    await routes.put("a.md", "x".repeat(2 ** 20 + 1)),
  ];
  expect(responses.map(({ status }) => status)).toEqual([404, 404, 404, 404, 404, 412, 413]);
  expect([await api.all("/v1/memories"), readdirSync(path("memories"))]).toEqual([[], []]);
});
