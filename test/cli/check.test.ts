import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { loadConfig } from "../../src/config/config.ts";
import { install, running, scratchFolder } from "../support/installation.ts";
import { serverPackage } from "../tools/helpers.ts";
import { containing, matching, shellIn, vacantUrl, writeTree } from "./helpers.ts";

const FILES = { type: "mcp", name: "files", command: process.execPath, args: [serverPackage("filesystem"), "."] };

async function findings(site, env) {
  const { code, stdout } = await shellIn(site.folder, { ...site.env, ...env }).run("check --json");
  const { ok, data } = JSON.parse(stdout);
  const faults = data.filter(({ status }) => status !== "ok");
  return { code, ok, faults: faults.map(({ status, subject, message }) => `${status} ${subject}: ${message}`) };
}

test("check passes each part of a sound set-up, with no paid call", async () => {
  const config = { agents: { default: { tools: [{ ...FILES, allow: ["read_text_file"] }] } } };
  const site = await running({ config });
  const { code, stdout } = await site.cli(["check"]).exited;

  expect(code).toBe(0);
  const subjects = ["settings", "agents", "store", "memory", "queue", "key", "model", "mcp", "service"];
  expect(stdout.match(/^ok +\w+/gm).map((line) => line.split(/ +/)[1])).toEqual(subjects);
  expect(stdout).toMatch(/files \(default\) gives 1 tool\..*\nReady to run jobs\.\n$/s);
  expect(site.simulator.requests.filter(({ body }) => body?.messages)).toEqual([]);
});

test("check names a wrong model id, each MCP server that fails and a missing Redis, with their remedies", async () => {
  const vacant = await vacantUrl();
  const tools = [
    { type: "mcp", name: "absent", command: "no-such-program" },
    { type: "mcp", name: "broken", command: process.execPath, args: ["missing.js"] },
    { type: "mcp", name: "away", url: vacant },
  ];
  const site = await install({
    config: { agents: { default: { model: "claude-opus-55", tools } } },
    expects: ["refusals"],
  });

  expect(await findings(site, { REDIS_URL: vacant.replace("http", "redis"), LONGHAUL_URL: vacant })).toEqual({
    code: 1,
    ok: false,
    faults: [
      matching(/^failed queue: REDIS_URL: .* Start it, correct the address, or unset it/),
      matching(/^failed model: claude-opus-55 \(default\) .* The nearest is claude-opus-5-5\. Change `model`/),
      matching(/^failed mcp: .* absent cannot be started .* Check its command/),
      matching(/^failed mcp: .* broken exited .* It wrote: Error: Cannot find module .*missing\.js'$/),
      matching(/^failed mcp: .* away could not be reached .* See its entry under the agent default/),
      matching(/^failed service: No service answers .* Start it/),
    ],
  });
});

test("check goes on past a broken file, store and key, and exits with 2 for wrong settings", async () => {
  const site = await install({ simulator: { apiKey: "the-right-key" }, expects: ["refusals"] });
  writeTree(site.folder, { "misspelt.yaml": "agnets: {}", taken: "" });
  const broken = {
    LONGHAUL_CONFIG: "misspelt.yaml",
    LONGHAUL_DATA_DIR: "taken",
    LONGHAUL_MEMORY_DIR: "taken/memories",
  };
  const [all, keyless, unreadable] = await Promise.all(
    [broken, { ANTHROPIC_API_KEY: "" }, { LONGHAUL_PORT: "http" }].map((env) => findings(site, env)),
  );

  expect(all.code).toBe(2);
  expect(all.faults.filter((fault) => !fault.includes(" queue: "))).toEqual([
    'failed agents: misspelt.yaml:1: agnets: Unknown key. The nearest known key is "agents".',
    matching(/^failed store: LONGHAUL_DATA_DIR: Cannot open/),
    matching(/^failed memory: LONGHAUL_MEMORY_DIR: .* name another folder/),
    matching(/^failed key: ANTHROPIC_API_KEY: .* refuses it: .* Set a valid one/),
    containing("skipped model"),
  ]);
  expect(all.faults.join()).not.toContain(site.env.ANTHROPIC_API_KEY);
  expect(keyless).toMatchObject({
    code: 2,
    faults: [containing("Set it in the environment or in .env"), containing("skipped")],
  });
  expect(unreadable).toMatchObject({ code: 2, faults: [containing("LONGHAUL_PORT: Give a whole number")] });
});

test("init writes a file that loads, with its examples too, and does not replace one", async () => {
  const shell = shellIn(scratchFolder());
  const path = join(shell.cwd, "longhaul.yaml");
  const agents = () => loadConfig({ path, required: true }, { TICKETS_TOKEN: "a-token" }).agents;
  expect(await shell.ok("init")).toContain("put ANTHROPIC_API_KEY=your-key in .env");
  expect([...agents().keys()]).toEqual(["default"]);

  const edited = readFileSync(path, "utf8").replace(/^( +)# (?=- | {2}|\w+: )/gm, "$1");
  writeTree(shell.cwd, { "longhaul.yaml": edited });
  expect([...agents().keys()]).toEqual(["default", "reader"]);
  expect(agents().get("default").tools).toHaveLength(4);
  await shell.refuses([["init", 1, "Add --force"]]);
  expect(readFileSync(path, "utf8")).toBe(edited);
});
