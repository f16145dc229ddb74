// Installs and builds whatever is missing or out of date, so that a fresh clone needs no earlier step.

import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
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

function sourceDigest() {
  const sources = readdirSync("src", { recursive: true }).filter((name) => name.endsWith(".ts"));
  const hash = createHash("sha256");
  for (const file of ["tsconfig.json", ...sources.sort().map((name) => join("src", name))])
    hash.update(file).update(readFileSync(file));
  return hash.digest("hex");
}

if (!isInstalled()) {
  console.error("Installing dependencies. This takes a minute or two if SQLite has to be compiled.");
  run("npm", "ci", "--include=dev", "--no-audit", "--no-fund", "--loglevel=error");
}

const stamp = "dist/.source";
const digest = sourceDigest();
if (!existsSync(stamp) || readFileSync(stamp, "utf8") !== digest) {
  rmSync("dist", { recursive: true, force: true });
  run(process.execPath, "node_modules/typescript/bin/tsc");
  chmodSync("dist/cli/main.js", 0o755);
  writeFileSync(stamp, digest);
}
