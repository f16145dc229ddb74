import { spawn } from "node:child_process";
import { fileURLToPath } from "node:url";
import { BUNDLED } from "./bundle.js";
import { until } from "./until.js";

export const CLI = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));
export const CHILD = fileURLToPath(new URL("child.js", import.meta.url));

/** Less optimizing, and fewer collections on fewer threads: short runs on busy cores do not repay those. */
export const SHORT_RUN_FLAGS = [
  "--min-semi-space-size=32",
  "--single-threaded-gc",
  // Later versions refuse this one.
  ...(process.version.startsWith("v20.") ? ["--interrupt-budget=1000000"] : []),
];

/** Runs a Node program with `env` and none of this machine's own settings. `under` is a command that runs it. */
export function startProcess(program, args, { cwd, env, under = [], keepOutput = 10_000_000 }) {
  const flags = Object.values(BUNDLED).includes(program) ? SHORT_RUN_FLAGS : [];
  const [command, ...words] = [...under, process.execPath, ...flags, program, ...args];
  const child = spawn(command, words, { cwd, env: { PATH: process.env.PATH, ...env } });
  const handle = {
    stdin: child.stdin,
    pid: child.pid,
    stdout: "",
    stderr: "",
    running: true,
    kill: (signal = "SIGKILL") => child.kill(signal),
    exited: new Promise((resolve) => {
      child.once("close", (code, signal) => {
        handle.running = false;
        resolve({ code, signal, stdout: handle.stdout, stderr: handle.stderr });
      });
    }),
    async says(pattern) {
      await until(() => pattern.test(handle.stdout) || !handle.running, `the output ${pattern}`);
      const found = pattern.exec(handle.stdout);
      if (!found) throw new Error(`The process ended without saying ${pattern}:\n${handle.stdout}${handle.stderr}`);
      return found;
    },
    /** Resolves to the API's address, if the process has one. */
    ready: async () => (await handle.says(/is ready(?: at (http[^,]+))?/))[1],
  };
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      handle[name] = (handle[name] + text).slice(-keepOutput);
    });
  }
  return handle;
}
