import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { BUNDLED } from "../support/bundle.js";
import { install, scratchFolder } from "../support/installation.ts";
import { startProcess } from "../support/processes.js";
import { create, filesIn, replace, workbench } from "./helpers.ts";

const NOISY = "Café \x1b[2J\x07\x9b one\rtwo\n";
const CONTROL = /(?![\n\t])\p{Cc}/u;

/** Port 0 is no address, so without LONGHAUL_URL the command looks for no service. */
const commandIn = (cwd, env) => (line) =>
  startProcess(BUNDLED.cli, ["memory", ...line.split(" ")], { cwd, env: { LONGHAUL_PORT: "0", ...env } }).exited;

describe.for(["with", "without"])("%s a service", (mode) => {
  test("the commands write, read, search, restore and erase", async () => {
    const site = await install();
    if (mode === "with") await site.start();
    // With a service, the command runs in another folder, where the local data could not stand in.
    const cwd = mode === "with" ? scratchFolder() : site.folder;
    const command = commandIn(cwd, { LONGHAUL_URL: site.api.url });
    const out = async (line) => {
      const { code, stdout, stderr } = await command(line);
      expect({ line, code, stderr }).toEqual({ line, code: 0, stderr: "" });
      return line.endsWith("--json") ? JSON.parse(stdout) : stdout;
    };
    writeFileSync(join(cwd, "noisy"), NOISY);
    expect(await out("put s/sub/a.md noisy --json")).toMatchObject({ path: "sub/a.md", version_id: 1 });
    const reads = ["cat s/sub/a.md", "diff s 1", "search s cafe", "cat s sub/a.md --json", "ls s/sub"];
    const [cat, diff, search, json, listing] = await Promise.all(reads.map(out));
    for (const printed of [cat, diff, search]) {
      expect(printed).toContain("Café \\u001b[2J");
      expect(printed).not.toMatch(CONTROL);
    }
    expect([json.content, listing]).toEqual([NOISY, expect.stringMatching(/^sub\/a\.md\t22B\t/)]);

    writeFileSync(site.path("memories/s/sub/a.md"), "by hand");
    const stale = await command(`put s/sub/a.md noisy --if-match ${json.sha256}`);
    expect(stale).toMatchObject({ code: 1, stdout: "", stderr: expect.stringContaining("has changed") });
    expect(await out("restore s/sub/a.md 1")).toBe("Restored sub/a.md (version 3).\n");
    expect(filesIn(site.path("memories/s"))).toEqual({ "sub/a.md": NOISY });
    await Promise.all(["rm s/sub --recursive", "rm s --erase-version 2"].map(out));
    expect((await out("log s --json")).data).toMatchObject([
      { operation: "delete" },
      { operation: "restore" },
      { author: "disk", erased: true },
      { author: "api" },
    ]);
    await out("rm s --erase-store");
    expect(readdirSync(site.path("memories"))).toEqual([]);
  });
});

test("wrong usage exits with 2, a failure with 1, and neither leaves anything in the folder", async () => {
  const folder = scratchFolder();
  const rows = [
    ["cat s", 2, "Name a file"],
    ["put s/a.md missing", 2, "Cannot read missing"],
    ["rm s", 2, "--erase-store"],
    ["diff s", 2, "Give one or two versions"],
    ["restore s", 2, "a version or --job"],
    ["restore s/a.md --job job_1", 2, "a version or --job"],
    ["search s", 2, "the words to look for"],
    ["cat s/a.md", 1, 'no memory store "s"'],
  ];
  const results = await Promise.all(rows.map(([line]) => commandIn(folder)(line)));
  expect(results).toMatchObject(rows.map(([, code, part]) => ({ code, stderr: expect.stringContaining(part) })));
  expect(readdirSync(folder)).toEqual([]);
});

test("--raw gives a pipe the saved bytes, and a terminal none", async () => {
  const { save, folder } = await workbench();
  save("a.md", NOISY);
  const onTerminal = { NODE_OPTIONS: "--import=data:text/javascript,process.stdout.isTTY=true" };
  const results = await Promise.all([{}, onTerminal].map((env) => commandIn(folder, env)("cat default/a.md --raw")));
  expect(results).toMatchObject([
    { code: 0, stdout: NOISY },
    { code: 2, stdout: "", stderr: expect.stringContaining("a file or a pipe") },
  ]);
});

test("a command finds the service by LONGHAUL_PORT, and shows a job's changes around an erased one", async () => {
  const { job, routes, api } = await workbench();
  const { id } = await job(create("a.md", "secret"), replace("a.md", "secret", "gone"), create("b.md", "shown"));
  await routes.erase(1);
  const command = commandIn(scratchFolder(), { LONGHAUL_PORT: new URL(api.url).port });
  const [diff, mismatch] = await Promise.all([`diff default --job ${id}`, "restore default/b.md 2"].map(command));
  expect(diff).toMatchObject({ code: 0, stdout: expect.stringMatching(/has been erased.*\+shown/s) });
  expect(mismatch).toMatchObject({ code: 1, stderr: "Version 2 is one of a.md, and not of b.md.\n" });
});
