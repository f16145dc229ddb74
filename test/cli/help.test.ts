import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { scratchFolder } from "../support/installation.ts";
import { CLI } from "../support/processes.js";
import { shellIn } from "./helpers.ts";

test("every command has --help and is in the manual, and those that print data have --json", async () => {
  // Help must not depend on settings that can be read.
  const shell = shellIn(scratchFolder(), { LONGHAUL_PORT: "http" });
  const helpsBelow = async (command) => {
    const help = await shell.ok(`${command} --help`);
    const names = help.includes("[command]") ? help.match(/(?<=^ {2})(?!help)[a-z][\w-]*/gm) : [];
    const below = await Promise.all(names.map((name) => helpsBelow(`${command} ${name}`.trim())));
    return names.length > 0 ? below.flat() : [{ command, help }];
  };
  const helps = await helpsBelow("");
  const commandsWhere = (holds) => helps.filter(holds).map(({ command }) => command);

  const manual = readFileSync("docs/cli.md", "utf8");
  expect(commandsWhere(({ command }) => command.startsWith("jobs "))).toHaveLength(11);
  expect(commandsWhere(({ command, help }) => !help.startsWith(`Usage: longhaul ${command}`))).toEqual([]);
  expect(commandsWhere(({ command }) => !manual.includes(`\`${command}`))).toEqual([]);
  expect(commandsWhere(({ help }) => !help.includes("--json"))).toEqual(["serve", "worker", "demo"]);
});

test("--help loads no library but the argument parser, and nothing of the service", async () => {
  const report = scratchFolder();
  await shellIn(report, { NODE_V8_COVERAGE: report }, CLI).ok("--help");
  const { result } = JSON.parse(readFileSync(join(report, readdirSync(report)[0]), "utf8"));
  const loaded = new Set(result.flatMap(({ url }) => /node_modules\/[^/]+|dist\/(?!cli\/).+/.exec(url) ?? []));
  expect([...loaded].sort()).toEqual([
    "dist/client/errors.js",
    "dist/config/version.js",
    "dist/domain/errors.js",
    "node_modules/commander",
  ]);
});
