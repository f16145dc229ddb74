import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import {
  byTurn,
  calls,
  cited,
  editor,
  memory,
  says,
  toolUse,
  webSearch,
  webSearchResult,
} from "../../src/simulator/index.ts";
import { idIn } from "../cli/helpers.ts";
import { running, scratchFolder } from "../support/installation.ts";
import { startProcess } from "../support/processes.js";
import { inRepository, warnings } from "./helpers.ts";

const example = (name, file = "longhaul.yaml") => inRepository(`examples/${name}/${file}`);
const requestInReadme = (name) => ({
  .../longhaul run "(?<prompt>.*)" --agent (?<agent>\w+)/.exec(readFileSync(example(name, "README.md"), "utf8")).groups,
});

test("the researcher writes a report, and the next job finds its notes", async () => {
  const path = "/memories/topics/heat-pumps.md";
  const source = { url: "https://example.com/", title: "Example", cited_text: "They do." };
  const findings = calls(
    webSearch("heat pumps"),
    webSearchResult(),
    memory({ command: "create", path, file_text: "They do: https://example.com/" }),
    editor({ command: "create", path: "report.md", file_text: "# Heat pumps" }),
  );
  const model = byTurn(
    calls(memory({ command: "view", path })),
    ({ lastResults: [note] }) => (note.isError ? findings : says(note.text)),
    { content: [cited("They do.", source)] },
  );
  const { api, read } = await running({ env: { LONGHAUL_CONFIG: example("researcher") }, model });
  const job = await api.run(requestInReadme("researcher"));

  expect(job).toMatchObject({ status: "completed", result: "They do.", limits: { max_cost_usd: 5 } });
  expect((await api.get(`/v1/jobs/${job.id}/files/report.md`)).text).toBe("# Heat pumps");
  expect(read("memories", "research", "topics", "heat-pumps.md")).toContain("They do");
  expect((await api.run(requestInReadme("researcher"))).result).toContain("https://example.com/");
});

test("the reviewer's script posts files, prints the findings as plain text, and fails on a blocker", async () => {
  const model = byTurn(
    calls(
      memory({ command: "view", path: "/memories/shared/conventions/rules.md" }),
      editor({ command: "view", path: "src/sum.js" }),
    ),
    ({ lastResults: [rules, code] }) => {
      const finding = {
        file: "src/sum.js",
        line: 1,
        severity: "blocker",
        problem: "It subtracts.\x1b[2J",
        fix: "Add.",
      };
      const findings = code.text.includes("a - b") ? [finding] : [];
      return says(JSON.stringify({ summary: /Keep .*/.exec(rules.text)[0], findings }));
    },
  );
  const { api, path } = await running({ env: { LONGHAUL_CONFIG: example("code-review") }, model });
  await api.ok("PUT", "/v1/memories/conventions/files/rules.md", "Keep names honest.");
  mkdirSync(path("src"));
  const start = (...files) =>
    startProcess(example("code-review", "review.mjs"), files, { cwd: path(), env: { LONGHAUL_URL: api.url } });
  const review = (code, ...files) => {
    writeFileSync(path("src", "sum.js"), code);
    return start(...files).exited;
  };

  expect(await review("const sum = (a, b) => a - b;", "./src/sum.js")).toMatchObject({
    code: 1,
    stdout: "src/sum.js:1: blocker: It subtracts. [2J\n  Add.\nKeep names honest.\n",
  });
  expect(await review("const sum = (a, b) => a + b;", "src/sum.js")).toMatchObject({
    code: 0,
    stdout: "Keep names honest.\n",
  });
  expect(await review("", "missing.js")).toMatchObject({ code: 2, stderr: expect.stringContaining("missing.js") });

  writeFileSync(path("src", "café au lait.js"), "");
  const piped = start("-");
  piped.stdin.end("src/café au lait.js\0src/sum.js\0");
  const { code, stderr } = await piped.exited;
  expect(code).toBe(0);
  const posted = await api.all(`/v1/jobs/${idIn(stderr)}/files`);
  expect(posted.map((file) => file.path)).toEqual(["src/café au lait.js", "src/sum.js"]);
});

test("the clerk reads freely, and moves a file only when a person has approved", async () => {
  const DOCUMENTS = scratchFolder();
  cpSync(example("mcp-files", "documents"), DOCUMENTS, { recursive: true });
  const folderIn = ({ results }) => results[0].text.split("\n").at(-1);
  const model = byTurn(
    calls(toolUse("files__list_allowed_directories", {})),
    (prompt) => calls(toolUse("files__read_text_file", { path: `${folderIn(prompt)}/scan-001.txt` })),
    (prompt) => {
      const [source, destination] = ["scan-001", /^\w+/.exec(prompt.lastResults[0].text)[0]].map(
        (name) => `${folderIn(prompt)}/${name}.txt`,
      );
      return calls(toolUse("files__move_file", { source, destination }));
    },
    says("Renamed."),
  );
  // `npx` fetches nothing, since the example names the version that is installed here.
  const { version } = JSON.parse(
    readFileSync(inRepository("node_modules/@modelcontextprotocol/server-filesystem/package.json"), "utf8"),
  );
  expect(readFileSync(example("mcp-files"), "utf8")).toContain(`server-filesystem@${version}"`);
  const site = await running({ env: { LONGHAUL_CONFIG: example("mcp-files"), DOCUMENTS }, model });
  const job = await site.api.run(requestInReadme("mcp-files"));

  expect(job.pause.calls).toMatchObject([{ name: "files__move_file" }]);
  expect(readdirSync(DOCUMENTS)).toEqual(["scan-001.txt", "scan-002.txt"]);
  await site.api.decide(job, job.pause.calls[0].tool_use_id, "approve");
  expect((await site.api.settled(job)).result).toBe("Renamed.");
  expect(readdirSync(DOCUMENTS)).toEqual(["Invoice.txt", "scan-002.txt"]);
  expect(warnings(site)).toEqual([expect.stringMatching(/^paused/)]);
});
