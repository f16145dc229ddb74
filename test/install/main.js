// Installs Longhaul as a stranger would, from its tarball and from a git URL, and uses each part. It needs the registry.
// The git URL gives what is committed.

import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { byTurn, calls, says, startSimulator, toolUse } from "../../dist/simulator/index.js";
import { startProcess } from "../support/processes.js";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const BINARY = "build/Release/better_sqlite3.node";
const scratch = mkdtempSync(join(tmpdir(), "longhaul install é "));

/** Offers this checkout's SQLite to its install script as the download, which saves three builds of minutes each. */
function offerBinary() {
  const from = join(ROOT, "node_modules/better-sqlite3");
  const { version } = JSON.parse(readFileSync(join(from, "package.json")));
  const name = `better-sqlite3-v${version}-node-v${process.versions.modules}-${process.platform}-${process.arch}.tar.gz`;
  execFileSync("tar", ["-czf", join(scratch, name), "-C", from, BINARY]);
  return { npm_config_better_sqlite3_local_prebuilds: scratch };
}

// Without what `npm run` has set, which describes this checkout.
const inherited = Object.entries(process.env).filter(
  ([name]) => !/^(ANTHROPIC_|npm_(package|lifecycle|command|config_local_prefix))/.test(name),
);
const env = { ...Object.fromEntries(inherited), ...offerBinary() };
const npm = (cwd, ...args) => execFileSync("npm", args, { cwd, env, encoding: "utf8", stdio: "pipe" });

function install(source, folder) {
  cpSync(new URL("project", import.meta.url), folder, { recursive: true });
  writeFileSync(join(folder, "package.json"), '{ "private": true }');
  npm(folder, "install", "--no-audit", "--no-fund", source);
  // Only an npm that has this command holds install scripts back.
  if (spawnSync("npm", ["install-scripts", "ls"], { cwd: folder, env }).status === 0) {
    npm(folder, "install-scripts", "approve", "better-sqlite3");
    npm(folder, "rebuild", "better-sqlite3");
  }
}

async function use(cwd) {
  const start = (args, more) =>
    startProcess("node_modules/.bin/longhaul", args, { cwd, env: { LONGHAUL_PORT: "0", ...more } });

  const binary = join(cwd, "node_modules/better-sqlite3", BINARY);
  renameSync(binary, `${binary}.away`);
  const unbuilt = await start(["jobs", "list"]).exited;
  assert.equal(unbuilt.code, 2);
  assert.match(unbuilt.stderr, /^better-sqlite3: .*has not been built.*npm rebuild better-sqlite3/m);
  writeFileSync(binary, "for another system");
  assert.match((await start(["jobs", "list"]).exited).stderr, /^better-sqlite3: .*another version.*npm rebuild/m);
  renameSync(`${binary}.away`, binary);

  const demo = await start(["demo", "--once"]).exited;
  assert.deepEqual([demo.code, demo.stderr], [0, ""]);
  assert.match(demo.stdout, /Completed in \d+ steps/);

  execFileSync(process.execPath, [join(ROOT, "node_modules/typescript/bin/tsc"), "-p", cwd], { stdio: "inherit" });
  const program = await startProcess("program.mjs", [], { cwd, env: {} }).exited;
  assert.deepEqual([program.code, program.stderr], [0, ""]);
  assert.match(program.stdout, /^Result: 5, support support 7$/m);

  const model = byTurn(calls(toolUse("add", { a: 2, b: 3 })), ({ lastResults }) =>
    says(`{"sum":${lastResults[0].text}}`),
  );
  const simulator = await startSimulator({ model });
  const service = start(["serve"], { ANTHROPIC_API_KEY: "dummy", ANTHROPIC_BASE_URL: simulator.url });
  try {
    const url = await service.ready();
    const { run } = await import(pathToFileURL(join(cwd, "caller.mjs")));
    assert.deepEqual(await run(url), { sum: 5 });
    const page = await (await fetch(url, { headers: { accept: "text/html" } })).text();
    const assets = [...page.matchAll(/(?:src|href)="(\/[^"]+\.(?:js|css))"/g)].map(([, path]) => path);
    assert.ok(assets.length >= 2, page);
    for (const path of [...assets, "/queues", "/docs", "/readyz"])
      assert.equal((await fetch(url + path)).status, 200, path);
    service.kill("SIGTERM");
    assert.equal((await service.exited).code, 0);
  } finally {
    service.kill();
    await simulator.close();
  }
}

try {
  const [{ filename }] = JSON.parse(npm(ROOT, "pack", "--json", "--pack-destination", scratch));
  const repository = mkdtempSync(join(tmpdir(), "longhaul-repository-"));
  process.on("exit", () => rmSync(repository, { recursive: true }));
  execFileSync("git", ["clone", "--quiet", "--bare", ROOT, repository]);
  const sources = { "the tarball": join(scratch, filename), "a git URL": `git+${pathToFileURL(repository)}` };
  for (const [name, source] of Object.entries(sources)) {
    const folder = join(scratch, name);
    mkdirSync(folder);
    install(source, folder);
    await use(folder);
    console.log(
      `Installed from ${name}: the demo, the service, the console, the client, the library and its simulator work.`,
    );
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
