// Times `longhaul --help` from the start of its process to its end. It exits with 1 when a median misses the target.

import { spawnSync } from "node:child_process";
import { CLI } from "../test/support/processes.js";
import { median, report } from "./support/report.js";

const ROUNDS = 30;
const TARGET_MS = 300;

function time(args) {
  const started = performance.now();
  const { status } = spawnSync(process.execPath, args);
  if (status !== 0) throw new Error(`${args.join(" ")} exited with ${status}.`);
  return performance.now() - started;
}

const commands = {
  "node alone": ["-e", ""],
  "longhaul --help": [CLI, "--help"],
  "longhaul jobs fork --help": [CLI, "jobs", "fork", "--help"],
};
for (const [name, args] of Object.entries(commands)) {
  const times = Array.from({ length: ROUNDS }, () => Math.round(time(args)));
  report(
    `${name}: median ${median(times)} ms, slowest ${Math.max(...times)} (target ${TARGET_MS})`,
    median(times) <= TARGET_MS,
  );
}
