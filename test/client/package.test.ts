import { execFile } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { chromium } from "playwright-core";
import { expect, onTestFinished, test } from "vitest";
import { running, scratchFolder } from "../support/installation.ts";
import { BROWSER, noBrowser } from "../support/needs.js";
import { startProcess } from "../support/processes.js";

const MANUAL = readFileSync("docs/client.md", "utf8")
  .match(/(?<=```ts\n).*?(?=```)/gs)
  .join("");

test("the manual's examples run with no file of the server, and no dependency but the stream parser", async () => {
  const { api, read } = await running();
  const folder = scratchFolder();
  for (const part of ["package.json", "dist/client"]) {
    cpSync(part, join(folder, "node_modules/longhaul", part), { recursive: true });
  }
  cpSync("node_modules/eventsource-parser", join(folder, "node_modules/eventsource-parser"), { recursive: true });
  writeFileSync(join(folder, "manual.mjs"), MANUAL.replace("http://127.0.0.1:8420", api.url));

  expect(await startProcess("manual.mjs", [], { cwd: folder }).exited).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^completed Done\. [\d.]+\n$/),
    stderr: "",
  });
  expect(read("memories", "handbook", "tone.md")).toBe("Be brief.\nBe kind.\n");
});

const IN_PAGE = `
const client = new (await import("/app/dist/client/index.js")).Client();
const { id } = await client.jobs.create({ prompt: "Go" });
const types = [];
for await (const event of client.jobs.follow(id)) if (event.seq) types.push(event.type);
await client.memory.write("notes", "a.md", (await client.jobs.wait(id)).result);
return [types.at(-1), (await client.memory.readText("notes", "a.md")).text];
`;

test.skipIf(noBrowser)("the same files run in a browser, on the service's own origin and its cookie", async () => {
  const { api } = await running({ env: { LONGHAUL_TOKEN: "the-token" } });
  const browser = await chromium.launch({ executablePath: BROWSER, args: ["--disable-background-networking"] });
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  const imports = { "eventsource-parser": "/app/node_modules/eventsource-parser/dist/index.js" };
  await page.route("**/app/**", (route) => {
    const file = new URL(route.request().url()).pathname.slice("/app/".length);
    if (file) return route.fulfill({ contentType: "text/javascript", body: readFileSync(file) });
    return route.fulfill({
      contentType: "text/html",
      body: `<script type="importmap">${JSON.stringify({ imports })}</script>`,
    });
  });
  await page.request.post(`${api.url}/sign-in`, { form: { token: "the-token" }, maxRedirects: 0 });
  await page.goto(`${api.url}/app/`);

  expect(await page.evaluate(`(async () => { ${IN_PAGE} })()`)).toEqual(["job.completed", "Done."]);
});

const TYPED_USE = `
import { Client, ServiceError, type Status } from "longhaul/client";

const client = new Client({ fetch });
const status: Status = (await client.jobs.create({ prompt: "Go", limits: { max_steps: 5 } })).status;
for await (const event of client.jobs.follow("job_1")) if (event.type === "tool.finished") event.data.is_error satisfies boolean;
for await (const job of client.jobs.list({ status })) job.cost_usd satisfies number | null;
await client.schedules.set("daily", { cron: "@daily", job: { prompt: "Go" } });

// @ts-expect-error
await client.jobs.create({ promt: "Go" });
// @ts-expect-error
client.jobs.list({ status: "done" });
// @ts-expect-error
(await client.jobs.get("job_1")).costUsd;
// @ts-expect-error
new ServiceError("not_found", "").code === "missing";
`;

test("its types fit the manual's examples, need none for Node, and catch what the service would refuse", async () => {
  const folder = scratchFolder();
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(resolve("."), join(folder, "node_modules/longhaul"), "junction");
  const compilerOptions = {
    strict: true,
    noEmit: true,
    module: "nodenext",
    lib: ["es2022", "dom"],
    types: [],
  };
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify({ compilerOptions, files: ["use.mts", "manual.mts"] }));
  writeFileSync(join(folder, "use.mts"), TYPED_USE);
  writeFileSync(join(folder, "manual.mts"), MANUAL);
  const checking = promisify(execFile)(process.execPath, ["node_modules/typescript/bin/tsc", "-p", folder]);

  expect(await checking.catch((error) => error)).toMatchObject({ stdout: "" });
});
