import { createHash, randomBytes } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { byTurn, calls, editor, memory, says } from "../../src/simulator/index.ts";
import { running } from "../support/installation.ts";
import { PNG, withoutWorker } from "./helpers.ts";

const sha256 = (content) => createHash("sha256").update(content).digest("hex");
const entry = (path, content) => ({
  path,
  size: Buffer.byteLength(content),
  sha256: sha256(content),
  updated_at: expect.stringMatching(/Z$/),
});

async function pathsOneByOne(api, list) {
  const names = [];
  for (let cursor = ""; cursor !== null; ) {
    const page = await api.ok("GET", `${list}?limit=1&cursor=${cursor}`);
    names.push(...page.data.map(({ path, name }) => path ?? name));
    cursor = page.next_cursor;
  }
  return names;
}

test("a workspace gives back the caller's files and the agent's, byte for byte and never as a page", async () => {
  const page = "<script>alert(1)</script>";
  const write = editor({ command: "create", path: "out/page.html", file_text: page });
  const { api } = await running({ model: byTurn(calls(write), says("Done.")) });
  const binary = Buffer.concat([Buffer.from([0, 1, 2]), randomBytes(6_000_000)]);
  const odd = "docs/50% é #1?.md";
  const files = {
    "/workspace/.env": "",
    "./a.bin": { base64: binary.toString("base64").replace(/.{76}/g, "$&\n") },
    [odd]: "\ufeffone\r\ntwo",
  };
  const base = `/v1/jobs/${(await api.run({ files })).id}/files`;

  const contents = { ".env": "", "a.bin": binary, [odd]: files[odd], "out/page.html": page };
  expect(await api.all(base)).toEqual(Object.entries(contents).map(([path, content]) => entry(path, content)));
  expect(await pathsOneByOne(api, base)).toEqual(Object.keys(contents));
  for (const [path, content] of Object.entries(contents)) {
    const { bytes, headers } = await api.get(`${base}/${path.split("/").map(encodeURIComponent).join("/")}`);
    expect(sha256(bytes)).toBe(sha256(content));
    expect(headers).toMatchObject({
      "content-type": path === "a.bin" ? "application/octet-stream" : "text/plain; charset=utf-8",
      "x-content-type-options": "nosniff",
      etag: `"${sha256(content)}"`,
    });
  }
  expect((await api.get(`${base}/out%2Fpage.html`)).text).toBe(page);
  expect((await api.get(`/v1/jobs/${(await api.create()).id}/files/.env`)).status).toBe(404);
});

test("a workspace file keeps its encoding, and comes in UTF-8 when its text is asked for", async () => {
  const { api } = await withoutWorker();
  const saved = { "wide.txt": Buffer.from("\ufeffcafé", "utf16le"), "old.txt": Buffer.from("café", "latin1") };
  const files = Object.entries(saved).map(([path, bytes]) => [path, { base64: bytes.toString("base64") }]);
  const { id } = await api.create({ files: { ...Object.fromEntries(files), "dot.png": { base64: PNG } } });
  const base = `/v1/jobs/${id}/files`;

  for (const [path, bytes] of Object.entries(saved)) {
    expect((await api.get(`${base}/${path}`)).bytes).toEqual(bytes);
    expect(await api.get(`${base}/${path}?text`)).toMatchObject({
      text: "café",
      headers: { "content-type": "text/plain; charset=utf-8", etag: `"${sha256(bytes)}"` },
    });
  }
  const { bytes, headers } = await api.get(`${base}/dot.png?text`);
  expect([bytes.toString("base64"), headers["content-type"]]).toEqual([PNG, "application/octet-stream"]);
});

test("memory routes show what a job wrote", async () => {
  const write = (path, file_text) => memory({ command: "create", path: `/memories/${path}`, file_text });
  const { api } = await running({ model: byTurn(calls(write("b/é.md", "café"), write("a.md", "A")), says("Done.")) });
  await api.run({ memory: "Team" });
  await api.run({ memory: false });

  expect(await api.all("/v1/memories")).toEqual([{ name: "Team", files: 2, size: 6, updated_at: expect.any(String) }]);
  expect(await api.all("/v1/memories/Team/files")).toEqual([entry("a.md", "A"), entry("b/é.md", "café")]);
  expect(await api.get("/v1/memories/Team/files/b/%C3%A9.md")).toMatchObject({
    text: "café",
    headers: { etag: `"${sha256("café")}"`, "content-type": "text/plain; charset=utf-8" },
  });
  expect((await api.get("/v1/memories/team/files")).status).toBe(404);
});

test("memory routes show at once what a person put in the folder", async () => {
  const { api, path } = await withoutWorker();
  for (const store of ["b", "C", "a"]) mkdirSync(path("memories", store));
  writeFileSync(path("memories/README.md"), "Not a store.");
  writeFileSync(path("memories/a/notepad.txt"), Buffer.from("\ufeffcafé", "utf16le"));
  writeFileSync(path("memories/a/dot.png"), Buffer.from(PNG, "base64"));

  expect(await pathsOneByOne(api, "/v1/memories")).toEqual(["a", "b", "C"]);
  expect(await pathsOneByOne(api, "/v1/memories/a/files")).toEqual(["dot.png", "notepad.txt"]);
  expect((await api.get("/v1/memories/a/files/notepad.txt")).text).toBe("café");
  expect((await api.get("/v1/memories/a/files/dot.png")).bytes.toString("base64")).toBe(PNG);

  writeFileSync(path("memories/a/notepad.txt"), "tea");
  expect((await api.get("/v1/memories/a/files/notepad.txt")).text).toBe("tea");
});
