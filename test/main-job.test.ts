import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { demoJob, finding, REPORTS } from "../src/demo/job.ts";
import { surveyor } from "../src/demo/surveyor.ts";
import { calls, editor, memory, says } from "../src/simulator/index.ts";
import { testWithoutRedis } from "./support/dispatchers.ts";
import { running, scratchFolder } from "./support/installation.ts";
import { CLI, startProcess } from "./support/processes.js";

const SOURCE = Object.fromEntries(
  readdirSync("src", { recursive: true })
    .filter((name) => /^(agent|memory|store|worker)\/.*\.ts$/.test(name))
    .map((name) => [`src/${name}`, readFileSync(join("src", name), "utf8")]),
);
const PATHS = Object.keys(SOURCE);
const NOTES = "/memories/exports.md";

/** Counts each file's exports. It knows a count only while it can see the file, or its note about it. */
function indexer({ task, turn, lastResults }) {
  if (task === "Recall")
    return turn === 0 ? calls(memory({ command: "view", path: NOTES })) : says(lastResults[0].text);
  const last = lastResults.at(-1);
  if (turn === 0)
    return calls(
      memory({ command: "create", path: NOTES, file_text: "" }),
      editor({ command: "view", path: PATHS[0] }),
    );
  if (turn <= PATHS.length) {
    const line = `${last.input.path}: ${last.text.match(/^ *\d+\texport /gm)?.length ?? 0}\n`;
    const next =
      turn < PATHS.length ? editor({ command: "view", path: PATHS[turn] }) : memory({ command: "view", path: NOTES });
    return calls(memory({ command: "insert", path: NOTES, insert_line: turn - 1, insert_text: line }), next);
  }
  if (last.name !== "memory") return says("The index is in INDEX.md.");
  const index = last.text.replace(/^.*\n/, "").replace(/^ *\d+\t/gm, "");
  return calls(editor({ command: "create", path: "/workspace/INDEX.md", file_text: `${index}\n` }));
}

test("a job indexes this repository's source through many clearings", async () => {
  const { api, read, simulator } = await running({ model: indexer });
  const edits = [
    { type: "clear_tool_uses_20250919", trigger: { type: "input_tokens", value: 12_000 }, clear_tool_inputs: true },
  ];
  const job = await api.run({ prompt: "Index", files: SOURCE, context_management: { edits } });

  const expected = PATHS.map((path) => `${path}: ${SOURCE[path].match(/^export /gm)?.length ?? 0}\n`).join("");
  expect(job).toMatchObject({ status: "completed", result: "The index is in INDEX.md.", steps: PATHS.length + 3 });
  expect((await api.get(`/v1/jobs/${job.id}/files/INDEX.md`)).text).toBe(expected);
  expect(read("memories/default/exports.md")).toBe(expected);
  expect((await api.events(job, "context.cleared")).length).toBeGreaterThan(2);

  // The model saw placeholders, while we sent and stored every result whole.
  const { prompt, body } = simulator.requests.at(-1);
  const history = await api.messages(job);
  expect(prompt.results.filter(({ cleared }) => cleared)).toHaveLength(job.context.cleared_tool_uses);
  const unmarked = JSON.parse(JSON.stringify(body.messages), (key, value) =>
    key === "cache_control" ? undefined : value,
  );
  expect(unmarked).toEqual(history.slice(0, -1).map(({ role, content }) => ({ role, content })));
  expect(history[2].content[1].content).toContain(SOURCE[PATHS[0]].split("\n")[0]);

  expect((await api.run({ prompt: "Recall" })).result).toContain(expected.split("\n").at(-2));
});

describe("the demo", () => {
  const findings = Array.from({ length: REPORTS }, (_, index) => finding(index + 1));
  const found = async (api, job) => {
    const { text } = await api.get(`/v1/jobs/${job.id}/files/summary.md`);
    return findings.filter((line) => text.includes(line));
  };

  test("its job has every finding with memory, and misses the cleared ones without", async () => {
    const { api } = await running({ model: surveyor });
    const [remembering, forgetting] = await Promise.all([api.run(demoJob()), api.run({ ...demoJob(), memory: false })]);

    const total = findings.reduce((sum, line) => sum + Number(/\$(\d+)/.exec(line)[1]), 0);
    expect(await found(api, remembering)).toEqual(findings);
    expect(remembering.result).toContain(`$${total.toLocaleString("en-US")}.`);

    expect(forgetting.context.cleared_tool_uses).toBeGreaterThan(REPORTS / 2);
    expect(await found(api, forgetting)).toEqual(findings.slice(forgetting.context.cleared_tool_uses));
    expect(forgetting.result).not.toContain(total.toLocaleString("en-US"));
  });

  testWithoutRedis(
    "runs in an empty folder with no key, and keeps away from a real installation's settings and data",
    async () => {
      const cwd = scratchFolder();
      const env = {
        LONGHAUL_PORT: "0",
        LONGHAUL_DATA_DIR: "real",
        LONGHAUL_CONFIG: "missing.yaml",
        LONGHAUL_TOKEN: "secret",
      };
      const { code, stdout, stderr } = await startProcess(CLI, ["demo", "--once"], { cwd, env }).exited;

      expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
      expect(stdout).toMatch(
        /model is simulated.*step 1:.*memory: create.*cleared: \d+.*24 of the 24 reports.*Where to look/s,
      );
      expect(readdirSync(cwd)).toEqual([".demo"]);
      expect(existsSync(join(cwd, /Memory +\S+, and (\S+)/.exec(stdout)[1]))).toBe(true);
    },
  );
});
