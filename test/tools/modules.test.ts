import { spawnSync } from "node:child_process";
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { toolUse } from "../../src/simulator/index.ts";
import { PNG } from "../api/helpers.ts";
import { install, scratchFolder, withTools } from "../support/installation.ts";
import { until } from "../support/until.js";
import { inRepository, stepping } from "./helpers.ts";

const HEAD = `import { defineTool, z } from "longhaul";
const tool = (name, run, more) => defineTool({ name, description: "Does it.", inputSchema: z.object({}), run, ...more });
`;

/** The folder has no package.json and no node_modules, and Node itself loads the file, as for a user. */
async function withModule(source, { entry, steps = [], file = "tools.mjs", ...options } = {}) {
  const config = withTools({ type: "module", path: `./${file}`, ...entry });
  const site = await install({ config, model: stepping(...steps), ...options });
  writeFileSync(site.path(file), source);
  return site;
}

async function played(source, options) {
  const site = await withModule(source, options);
  const service = await site.spawn();
  const job = await site.api.run();
  const offered = site.simulator.requests[0].body.tools.filter(({ name }) => !["memory", "recall"].includes(name));
  return { ...site, service, job, offered, results: await site.api.results(job) };
}

test("a defineTool tool gets parsed input, the job's id and the call's key", async () => {
  const source = `${HEAD}
    export const helper = 7;
    export const add = tool("add", (input, { jobId, idempotencyKey, signal }) =>
      ({ ...input, jobId, idempotencyKey, aborted: signal.aborted }),
      { inputSchema: z.object({ a: z.int().describe("First"), b: z.int().default(10) }) });`;
  const steps = [toolUse("add", { a: 1 }, "toolu_1"), toolUse("add", { a: "one" })];
  const { offered, results, job } = await played(source, { steps });

  expect(offered).toMatchObject([
    {
      name: "add",
      description: "Does it.",
      input_schema: { properties: { a: { description: "First" } }, required: ["a"] },
    },
  ]);
  expect(JSON.parse(results[0].content)).toEqual({
    a: 1,
    b: 10,
    jobId: job.id,
    idempotencyKey: expect.stringContaining("toolu_1"),
    aborted: false,
  });
  expect(results[1]).toMatchObject({ is_error: true, content: expect.stringMatching(/not run.*input\.a: /) });
});

test("whatever a tool returns or throws becomes a result that the API takes", async () => {
  const image = { type: "image", source: { type: "base64", media_type: "image/png", data: PNG } };
  const cases = [
    ['() => "Text"', "Text"],
    ["() => {}", "The tool finished, with no output."],
    ["async () => [1n, new Map([['a', new Set([1])]])]", '["1",{"a":[1]}]'],
    ['() => [{ type: "text", id: 4 }]', '[{"type":"text","id":4}]'],
    [`() => [${JSON.stringify(image)}]`, [image]],
    ['() => "half \\ud83d"', "half \ud83d"],
    ["() => { const a = {}; a.a = a; return a; }", expect.stringContaining("cannot be written as JSON")],
    ['() => "x".repeat(150_000)', expect.stringMatching(/^x+\n\[This result is cut after 100,000 of 150,000/)],
    ['() => { throw new Error("No stock"); }', "Error: No stock", true],
    ['() => Promise.reject("Plain")', "Error: Plain", true],
  ];
  const source = `${HEAD} export default [${cases.map(([run], index) => `tool("t${index}", ${run})`)}];`;
  const { results } = await played(source, { steps: [cases.map((_, index) => toolUse(`t${index}`, {}))] });
  expect(results.map(({ content, is_error }) => [content, is_error])).toEqual(cases.map(([, a, b]) => [a, b]));
});

test("a betaZodTool tool works unchanged, with ToolError and close", async () => {
  const source = `
    import { writeFileSync } from "node:fs";
    import { betaZodTool } from "@anthropic-ai/sdk/helpers/beta/zod";
    import { ToolError } from "@anthropic-ai/sdk/lib/tools/ToolError";
    import { z } from "zod";
    export const weather = betaZodTool({
      name: "weather",
      description: "The weather.",
      inputSchema: z.object({ city: z.string() }),
      run({ city }, { toolUse }) {
        if (city === "Atlantis") throw new ToolError([{ type: "text", text: "Under water" }]);
        return city + " is dry, says " + toolUse.id;
      },
      close: () => writeFileSync("closed", "yes"),
    });`;
  const steps = [[toolUse("weather", { city: "Oslo" }, "toolu_w"), toolUse("weather", { city: "Atlantis" })]];
  const { results, service, read } = await played(source, { steps });
  expect(results).toMatchObject([{ content: "Oslo is dry, says toolu_w" }, { content: "Under water", is_error: true }]);
  service.kill("SIGTERM");
  expect((await service.exited).code).toBe(0);
  expect(read("closed")).toBe("yes");
});

test("a time-out and a cancel raise the signal, and a tool that ignores it holds nothing", async () => {
  const source = `${HEAD}
    const wait = (name) => (_, { signal }) => new Promise(() => {
      console.log("began " + name);
      signal.addEventListener("abort", () => console.log("aborted " + name));
    });
    export default [tool("quick", wait("quick"), { timeoutSeconds: 0.2 }), tool("slow", wait("slow"))];`;
  const site = await withModule(source, { steps: [toolUse("quick", {}), toolUse("slow", {})] });
  const service = await site.spawn();
  const job = await site.api.create();
  await service.says(/aborted quick.*began slow/s);
  await site.api.cancel(job);
  await service.says(/aborted slow/);
  expect((await site.api.results(job))[0].content).toMatch(/timed out after 0.2 s.*outcome is unknown/);
});

test("longhaul.yaml picks among the tools, and overrides their own rules", async () => {
  const source = `${HEAD} export default ["a", "b", "c"].map((name) => tool(name, () => name, { approval: true }));`;
  const steps = [[toolUse("a", {}), toolUse("b", {})]];
  const { job, offered } = await played(source, { entry: { allow: ["a", "b"], approval: { a: false } }, steps });
  expect(offered.map(({ name }) => name)).toEqual(["a", "b"]);
  expect(job.pause.calls.map(({ name }) => name)).toEqual(["b"]);
});

test("a tool that asks to be retried is run again after kill -9, under the same key", async () => {
  const source = `${HEAD} import { appendFileSync } from "node:fs";
    export default [tool("pay", (_, call) => appendFileSync("keys", call.idempotencyKey + " "), { onCrash: "retry" })];`;
  const site = await withModule(source, { steps: [toolUse("pay", {})], env: { LONGHAUL_LEASE_SECONDS: "2" } });
  const doomed = await site.spawn({ crashAt: "outside-call:before-save", worker: false });
  const job = await site.api.create();
  doomed.kill();
  await doomed.exited;
  await site.launch({ crashAt: "outside-call:before-save" }).exited;
  await site.spawn();
  await until(async () => (await site.api.job(job)).status === "completed");
  expect(site.read("keys")).toMatch(/^(\S+ )\1$/);
});

describe("the service does not start, and names the place, with", () => {
  test.for([
    ["a missing file", "", { path: "./nope.mjs" }, /There is no file at .*nope\.mjs/],
    ["a syntax error", "export const = 1", {}, /tools\.mjs cannot be loaded: /],
    ["no tool", "export const a = 1", {}, /exports no tool/],
    ["a bad name", `${HEAD} export const a = tool("a b", () => 1)`, {}, /Its tool a b: name: Use 1 to 128/],
    ["a name of ours", `${HEAD} export const a = tool("recall", () => 1)`, {}, /"recall" is taken/],
    ["a name twice", `${HEAD} export default [tool("a", () => 1), tool("a", () => 2)]`, {}, /"a" is taken/],
    ["no object", `${HEAD} export const a = tool("a", () => 1, { inputSchema: z.string() })`, {}, /not an object/],
    ["a misspelt rule", `${HEAD} export const a = tool("pay", () => 1)`, { approval: ["py"] }, /nearest is "pay"/],
  ])("%s", async ([, source, entry, words]) => {
    const { code, stderr } = await (await withModule(source, { entry })).cli(["serve"]).exited;
    expect(stderr).toMatch(/longhaul\.yaml:\d+.*agents\.default\.tools\[0\]/);
    expect(stderr).toMatch(words);
    expect(code).toBe(2);
  });
});

test("defineTool types the input and the context of `run`", () => {
  const folder = scratchFolder();
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(inRepository(""), join(folder, "node_modules", "longhaul"), "junction");
  const source = `import { defineTool, z } from "longhaul";
    const inputSchema = z.object({ cents: z.int().default(1) });
    defineTool({ name: "a", description: "", inputSchema, run: ({ cents }, { jobId }) => cents.toFixed() + jobId.trim() });
    defineTool({ name: "b", description: "", inputSchema, run: ({ cents }) => cents.trim() });`;
  writeFileSync(join(folder, "tools.mts"), source);
  const args = [inRepository("node_modules/typescript/bin/tsc"), "--noEmit", "--strict", "--module", "nodenext"];
  const { stdout } = spawnSync(process.execPath, [...args, "tools.mts"], { cwd: folder, encoding: "utf8" });
  expect(stdout.trim()).toMatch(
    /^tools\.mts\(4,\d+\): error TS2339: Property 'trim' does not exist on type 'number'\.$/,
  );
});
