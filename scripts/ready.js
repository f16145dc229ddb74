// Installs and builds whatever is missing or out of date, so that a fresh clone needs no earlier step.

import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { chmodSync, existsSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join, sep } from "node:path";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

function run(command, ...args) {
  // Only the command that was asked for writes to stdout. On Windows, npm is a script that needs a shell.
  const { status } = spawnSync(command, args, {
    stdio: ["ignore", 2, 2],
    shell: command === "npm" && process.platform === "win32",
  });
  if (status !== 0) process.exit(status ?? 1);
}

function isInstalled() {
  const record = "node_modules/.package-lock.json";
  if (!existsSync(record)) return false;
  const [wanted, installed] = ["package-lock.json", record].map(
    (file) => JSON.parse(readFileSync(file, "utf8")).packages,
  );
  return Object.entries(wanted).every(
    ([path, { version, optional }]) => !path || optional || installed[path]?.version === version,
  );
}

/** With `/` between the names on every system. */
function sources() {
  const entries = readdirSync("src", { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  return entries.map(({ parentPath, name }) => join(parentPath, name).replaceAll(sep, "/")).sort();
}

/** Runs `build` unless the files are as they were when it last ran. */
function whenChanged(stamp, files, build) {
  const hash = createHash("sha256");
  for (const file of ["tsconfig.json", ...files]) hash.update(file).update(readFileSync(file));
  const digest = hash.digest("hex");
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === digest) return;
  build();
  writeFileSync(stamp, digest);
}

// As npm's `prepare`, this runs at the end of an install, and before a pack. That is how a git URL gets its build.
const isPrepare = process.env.npm_lifecycle_event === "prepare";
const hasTools = isPrepare ? existsSync("node_modules/typescript") : isInstalled();
// An install that left the development tools out wants no build.
if (!hasTools && isPrepare && process.env.npm_command !== "pack") process.exit(0);
if (!hasTools) {
  console.error("Installing dependencies. This takes a minute or two if SQLite has to be compiled.");
  run("npm", "ci", "--include=dev", "--no-audit", "--no-fund", "--loglevel=error");
}

/** The client loads no file outside its folder. What it shares with the service goes there, and both use that one copy. */
function moveIntoClient(name) {
  for (const file of [name, `${name}.map`]) renameSync(`dist/util/${file}`, `dist/client/${file}`);
  writeFileSync(`dist/util/${name}`, `export * from "../client/${name}";\n`);
}

const serviceFiles = sources().filter((file) => file.endsWith(".ts") && !file.startsWith("src/console/"));
whenChanged("dist/.source", serviceFiles, () => {
  for (const name of existsSync("dist") ? readdirSync("dist") : []) {
    if (name !== "console") rmSync(join("dist", name), { recursive: true });
  }
  run(process.execPath, "node_modules/typescript/bin/tsc");
  chmodSync("dist/cli/main.js", 0o755);
  for (const name of ["back-off.js", "deadline.js", "exact-json.js"]) moveIntoClient(name);
});

// The console's libraries are part of its bundle.
const consoleFiles = [
  "package-lock.json",
  ...sources().filter((file) => /^src\/(console|client|domain|util)\//.test(file)),
];
whenChanged("dist/console/.source", consoleFiles, () => {
  process.env.NODE_ENV = "production";
  run(process.execPath, "node_modules/vite/bin/vite.js", "build", "src/console");
});
