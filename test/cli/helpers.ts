import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { byTurn, calls, says, toolUse } from "../../src/simulator/index.ts";
import { BUNDLED } from "../support/bundle.js";
import { endpoint, running, scratchFolder } from "../support/installation.ts";
import { startProcess } from "../support/processes.js";
import { until } from "../support/until.js";

/** Node cannot open a pseudo-terminal. What is written to this program's stdin is typed on it. */
const ON_TERMINAL = [
  "python3",
  "-c",
  "import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))",
];
export const CTRL_C = "\x03";
export const CONTROL = /(?![\n\t])[\p{Cc}\u202e]/u;
export const containing = (part) => expect.stringContaining(part);
export const matching = (pattern) => expect.stringMatching(pattern);

/** The built command in a folder. A line is split at spaces, outside double quotes. */
export function shellIn(cwd, env = {}, program = BUNDLED.cli) {
  const start = (line, { env: own, under, input } = {}) => {
    const args = line.match(/"[^"]*"|\S+/g).map((word) => word.replace(/^"|"$/g, ""));
    // Port 0 is no address, so without LONGHAUL_URL the command looks for no service.
    const child = startProcess(program, args, { cwd, env: { LONGHAUL_PORT: "0", ...env, ...own }, under });
    onTestFinished(() => child.kill());
    if (input !== undefined) child.stdin.end(input);
    return Object.assign(child, { notes: (part) => until(() => child.stderr.includes(part), part) });
  };
  const run = (line, options) => start(line, options).exited;
  const ok = async (line, options) => {
    const result = await run(line, options);
    expect(result, `${line}\n${result.stderr}`).toMatchObject({ code: 0 });
    return result.stdout;
  };
  return {
    cwd,
    start,
    run,
    ok,
    json: async (line, options) => JSON.parse(await ok(`${line} --json`, options)),
    onTerminal: (line) => start(line, { under: ON_TERMINAL, env: { TERM: "xterm" } }),
    /** Each row is a line, its exit code and a part of its message. */
    async refuses(rows) {
      const results = await Promise.all(rows.map(([line, , , options]) => run(line, options)));
      expect(results).toMatchObject(rows.map(([, code, part]) => ({ code, stdout: "", stderr: containing(part) })));
    },
  };
}

/** A service, and a shell that has neither its data nor its key. */
export async function served(options) {
  const site = await running(options);
  const { LONGHAUL_TOKEN } = site.env;
  return { ...site, shell: shellIn(scratchFolder(), { LONGHAUL_URL: site.api.url, LONGHAUL_TOKEN }) };
}

/** An agent with the editor, children, a tool `ticket` that needs approval, and a tool `hold` that the test answers. */
export async function withOutsideTools() {
  const outside = await endpoint((call, response) => call.path === "/ticket" && response.end("Ticket 7"));
  const http = (name, more) => ({ type: "http", name, url: `${outside.url}/${name}`, ...more });
  const tools = [{ type: "text_editor_20250728" }, http("ticket", { approval: true }), http("hold")];
  const held = (count = 1) => until(() => outside.calls.filter(({ path }) => path === "/hold")[count - 1]?.response);
  return { outside, held, config: { agents: { default: { tools, subagents: ["default"] } } } };
}

export const reportResults = ({ lastResults }) => says(lastResults.map(({ text }) => text).join(" | "));
export const holds = byTurn(calls(toolUse("hold", { what: "the line" })), reportResults);
export const asks = (...titles) => byTurn(calls(...titles.map((title) => toolUse("ticket", { title }))), reportResults);

/** A model whose script depends on the first word of the task. It repeats any other task. */
export const playing = (scripts) => (prompt) => scripts[prompt.task.split(" ")[0]]?.(prompt) ?? says(prompt.task);

export const idIn = (text) => /job_\w+/.exec(text)[0];

/** The words of the first command of this kind that the output suggests. */
export const suggested = (text, kind) => new RegExp(`^  longhaul (jobs ${kind} .*?)\\r?$`, "m").exec(text)[1];

export function writeTree(folder, files) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
}

/** The lines that a terminal shows after this output. It knows the codes that colour, move and erase. */
export function screenAfter(output) {
  const lines = [];
  let [row, column] = [0, 0];
  // biome-ignore lint/suspicious/noControlCharactersInRegex: these are what it reads
  for (const [piece, number, code] of output.matchAll(/\x1b\[\??([\d;]*)([A-Za-z])|./gsu)) {
    const line = lines[row] ?? "";
    if (code === "A") row -= Number(number || 1);
    else if (code === "B") row += Number(number || 1);
    else if (code === "G" || piece === "\r") column = 0;
    else if (code === "K") lines[row] = number === "2" ? "" : line.slice(0, column);
    else if (piece === "\n") row++;
    else if (!code) lines[row] = line.padEnd(column).slice(0, column) + piece + line.slice(++column);
  }
  return Array.from(lines, (line) => line ?? "")
    .join("\n")
    .trimEnd();
}

/** An address where a server of this test has just stopped listening. */
export async function vacantUrl() {
  const { url, close } = await endpoint();
  await close();
  return url;
}
