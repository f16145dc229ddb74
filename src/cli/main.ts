#!/usr/bin/env node
import { Command, CommanderError, Option } from "commander";
import { VERSION } from "../config/version.ts";
import { messageOf, SettingsError } from "../domain/errors.ts";
import { oneLine } from "../domain/text.ts";
import { positive } from "./arguments.ts";
import { addMemoryCommands } from "./memory/commands.ts";
import { stopRequested } from "./signals.ts";

// Each command loads its own code, so that `--help` is quick, and a signal during the load is already handled.

const program = new Command("longhaul")
  .description("Runs Claude agent jobs that take hours or days. Settings come from the environment and from .env.")
  .version(VERSION)
  .showHelpAfterError("Add --help for the usage.")
  .exitOverride();

async function runService(roles: { api: boolean; worker: boolean }): Promise<void> {
  const options = { ...roles, stopRequested: stopRequested() };
  await (await import("./serve.ts")).serve(options);
}

program
  .command("serve")
  .description("run the API, the dashboard and a worker")
  .option("--no-worker", "leave the jobs to `longhaul worker` processes")
  .action(({ worker }) => runService({ api: true, worker }));

program
  .command("worker")
  .description("run a worker alone; it needs REDIS_URL")
  .action(() => runService({ api: false, worker: true }));

program
  .command("demo")
  .description("run the whole service on a simulated model, with a job to watch")
  .option("--once", "exit when the job ends")
  .addOption(new Option("--once-in-pipe", "the same, unless the output is a terminal").hideHelp())
  .action(async ({ once, onceInPipe }) => {
    const options = { once: Boolean(once || (onceInPipe && !process.stdout.isTTY)), stopRequested: stopRequested() };
    await (await import("./demo.ts")).demo(options);
  });

program
  .command("jobs")
  .description("act on the jobs of the service at LONGHAUL_URL")
  .command("resume")
  .description("resume paused, failed or cancelled jobs")
  .argument("[ids...]", "the jobs")
  .addOption(new Option("--paused <reason>", "every job that is paused for this reason").choices(["provider", "limit"]))
  .option("--model <model>", "go on with another model")
  .option("--max-steps <count>", "a new limit on steps", positive)
  .option("--max-cost-usd <usd>", "a new limit on cost", positive)
  .option("--max-seconds <seconds>", "a new limit on running time", positive)
  .option("--json", "print the jobs as JSON")
  .action(async (ids, options) => (await import("./resume.ts")).resume(ids, options));

addMemoryCommands(program);

program
  .command("backup")
  .description("copy every job and memory file into one file, also while jobs run")
  .argument("<path>", "the file to write, or a folder to write longhaul.db in")
  .option("--json", "print the copy's path and size as JSON")
  .action(async (path, options) => (await import("./backup.ts")).backup(path, options));

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof CommanderError)) console.error(oneLine(messageOf(error)));
  const wrongUsage = error instanceof CommanderError || error instanceof SettingsError;
  process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? 0 : wrongUsage ? 2 : 1;
}
// A library may still be waiting for a Redis that is away. The timer itself holds nothing up.
setTimeout(() => process.exit(), 300).unref();
