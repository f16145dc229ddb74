import { expect, test } from "vitest";
import { byTurn, calls, editor, fails, says } from "../../src/simulator/index.ts";
import { listener } from "../control/helpers.ts";
import { containing, idIn, matching, playing, reportResults, served, suggested, writeTree } from "./helpers.ts";

test("run sends a folder, and prints plain progress on stderr and the result alone on stdout", async () => {
  const model = byTurn(calls(editor({ command: "view", path: "app/notes.txt" })), reportResults);
  const { shell, api } = await served({ model });
  const picture = Buffer.from([0x89, 0x50, 0, 0xff]);
  writeTree(shell.cwd, {
    "app/notes.txt": "Book the van.",
    "app/.gitignore": "*.log",
    "app/debug.log": "",
    "app/.git/config": "",
    "app/.env": "KEY=secret",
    "logo.png": picture,
  });
  const { code, stdout, stderr } = await shell.run("run Read --file app --file logo.png");

  expect({ code, stdout }).toEqual({ code: 0, stdout: matching(/^Here.*\n +1\tBook the van\.\n$/) });
  const id = idIn(stderr);
  expect(stderr.replace(/^\d{4}-\S+Z /gm, "TIME ").split("\n")).toEqual([
    "Sending 3 files (22B). Left out: app/.env (may hold secrets).",
    `${id}: agent default, on claude-opus-5-5.`,
    "TIME queued (created)",
    "TIME started",
    matching(/^TIME step 1: context [\d,]+ tokens .*\$0\.\d+$/),
    "TIME str_replace_based_edit_tool view app/notes.txt",
    "TIME str_replace_based_edit_tool finished",
    matching(/^TIME step 2: /),
    matching(/^TIME completed in 2 steps/),
    matching(/^Completed in 2 steps \(\$0\.\d+\)\.$/),
    "",
  ]);
  const paths = (await api.all(`/v1/jobs/${id}/files`)).map(({ path }) => path);
  expect(paths).toEqual(["app/.gitignore", "app/notes.txt", "logo.png"]);
  expect((await api.get(`/v1/jobs/${id}/files/logo.png`)).bytes).toEqual(picture);
});

test("the model reads the same text in a file, however it was saved and whatever it is called", async () => {
  const text = "Café at ten.\r\nBook the van.\r\n";
  const files = {
    "clean.txt": text.replaceAll("\r", ""),
    "my notes/with CRLF.txt": text,
    "my notes/marqué.txt": `\ufeff${text}`,
    "my notes/große Datei.txt": Buffer.from(`\ufeff${text}`, "utf16le"),
    "my notes/año pasado.txt": Buffer.from(text, "latin1"),
  };
  const views = Object.keys(files).map((path) => editor({ command: "view", path }));
  const { shell } = await served({ model: byTurn(calls(...views), reportResults) });
  writeTree(shell.cwd, files);
  const { result } = await shell.json('run Read --file clean.txt --file "my notes"');

  const belowHeadings = result.split(" | ").map((view) => view.slice(view.indexOf("\n") + 1));
  const lines = "     1\tCafé at ten.\n     2\tBook the van.";
  const guessed = "[This file is not UTF-8. It is shown as Windows-1252, which may be wrong.]";
  expect(belowHeadings).toEqual([lines, lines, lines, lines, `${lines}\n${guessed}`]);
});

test("run takes its prompt from stdin, its options reach the job, and --detach gives the id", async () => {
  const config = { agents: { clerk: { model: "claude-haiku-5-5" } } };
  const model = playing({ Rate: () => says('{"urgency":4}') });
  const { shell, api } = await served({ model, config, env: { LONGHAUL_TOKEN: "a-long-secret" } });
  writeTree(shell.cwd, { "schema.json": '{"type":"object","properties":{"urgency":{"type":"integer"}}}' });
  const [piped, rated, detached] = await Promise.all([
    shell.ok("run -", { input: Buffer.from("\ufeffCafé at ten?\r\nOr noon?\r\n", "utf16le") }),
    shell.json("run Rate --agent clerk --memory desk --max-cost-usd 2 --priority 7 --output-schema schema.json"),
    shell.ok("run --detach --no-memory -- -1?"),
  ]);

  expect(piped).toBe("Café at ten?\nOr noon?\n");
  expect(rated).toEqual(await api.job(rated));
  expect(rated).toMatchObject({
    model: "claude-haiku-5-5",
    memory: "desk",
    priority: 7,
    limits: { max_cost_usd: 2 },
    output: { urgency: 4 },
  });
  expect(detached).toMatch(/^job_\w{26}\n$/);
  expect(await api.settled({ id: detached.trim() })).toMatchObject({ result: "-1?", memory: false });
});

test("a failed job exits with 1 and a paused one with 3, and the command that it suggests goes on", async () => {
  const model = playing({
    Refuse: () => ({ ...says("No."), stop_reason: "refusal" }),
    Unpaid: () => fails({ kind: "http", status: 401 }),
    Look: listener(3),
  });
  const { shell } = await served({ model });
  const lines = ["run Refuse", "run Unpaid --json", "run Look --max-steps 2"];
  const [failed, unpaid, capped] = await Promise.all(lines.map((line) => shell.run(line)));

  expect(failed).toMatchObject({ code: 1, stdout: "", stderr: containing("Failed (refusal)") });
  expect(unpaid).toMatchObject({ code: 3, stderr: containing("  longhaul check\n") });
  expect(JSON.parse(unpaid.stdout)).toMatchObject({ status: "paused", pause: { reason: "provider" } });
  expect(capped).toMatchObject({ code: 3, stdout: "", stderr: containing("--max-steps 4 --watch") });
  expect(await shell.ok(suggested(capped.stderr, "resume"))).toBe("Heard: \n");
});

test("wrong usage or settings exit with 2 and say what to do, and no job is made", async () => {
  const { shell, api } = await served({ env: { LONGHAUL_TOKEN: "a-long-secret" } });
  await shell.refuses([
    ["run", 2, "missing required argument"],
    ["run Review --file a.md b.md", 2, "give --file before each path"],
    ['run "- a list"', 2, "Put -- before"],
    ["run Go --max-steps 0", 2, "a whole number above 0"],
    ["run -", 2, "The prompt on stdin is empty", { input: " \n" }],
    ["run Go --file missing.md", 2, "There is nothing at missing.md"],
    ["run Go --agent defualt", 2, 'The nearest is "default"'],
    ["run Go", 2, "LONGHAUL_TOKEN: It is missing or wrong", { env: { LONGHAUL_TOKEN: "another" } }],
  ]);
  expect(await api.all("/v1/jobs")).toEqual([]);
});
