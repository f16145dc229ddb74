import { Command, Option } from "commander";
import { VERSION } from "../config/version.ts";
import { withUsageHint } from "./arguments.ts";
import { addJobCommands, addRunCommand } from "./jobs/commands.ts";
import { addMemoryCommands } from "./memory/commands.ts";
import { addScheduleCommands } from "./schedules/commands.ts";
import { stopRequested } from "./signals.ts";

// Each command loads its own code, so that `--help` is quick, and a signal during the load is already handled.

export const program = new Command("longhaul")
  .description("Runs Claude agent jobs that take hours or days. Settings come from the environment and from .env.")
  .version(VERSION)
  .showHelpAfterError("Add --help for the usage.")
  .configureOutput({ outputError: (message, write) => write(withUsageHint(message)) })
  .configureHelp({ subcommandTerm: (command) => command.name() })
  .exitOverride();

program.commandsGroup("Work, on the service or with none running:");
addRunCommand(program);
addJobCommands(program);
addMemoryCommands(program);
addScheduleCommands(program);

const queue = program.command("queue").description("pause and resume the starting of jobs");
for (const [name, action, description] of [
  ["status", "get", "say whether the queue is paused"],
  ["pause", "pause", "start no job until it is resumed; running jobs go on"],
  ["resume", "resume", "start jobs again"],
] as const) {
  const command = queue.command(name).description(description).option("--json", "print JSON");
  command.action(async (options) => (await import("./queue.ts")).queue(action, options));
}

async function runService(roles: { api: boolean; worker: boolean }): Promise<void> {
  const options = { ...roles, stopRequested: stopRequested() };
  await (await import("./serve.ts")).serve(options);
}

program.commandsGroup("The service:");

program
  .command("serve")
  .description("run the API, the console, the dashboard and a worker")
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

program.commandsGroup("The set-up:");

program
  .command("init")
  .description("write a longhaul.yaml to start from")
  .option("--force", "replace the file if it exists")
  .option("--json", "print the file's path as JSON")
  .action(async (options) => (await import("./init.ts")).init(options));

program
  .command("check")
  .description("test the settings, store, queue, key, models and MCP servers, at no cost")
  .option("--json", "print the findings as JSON")
  .action(async (options) => (await import("./check/check.ts")).check(options));

program
  .command("backup")
  .description("copy every job and memory file into one file, also while jobs run")
  .argument("<path>", "the file to write, or a folder to write longhaul.db in")
  .option("--json", "print the copy's path and size as JSON")
  .action(async (path, options) => (await import("./backup.ts")).backup(path, options));

program
  .command("vacuum")
  .description("give the room of erased jobs and files back to the disk")
  .option("--json", "print the store's path and sizes as JSON")
  .action(async (options) => (await import("./vacuum.ts")).vacuum(options));

program
  .command("copy-to-postgres")
  .description("copy the SQLite store into the empty database at DATABASE_URL, and verify it; stop the service first")
  .option("--from <file>", "a backup to copy, in place of the store in LONGHAUL_DATA_DIR")
  .option("--json", "print the rows of each table as JSON")
  .action(async (options) => (await import("./copy-to-postgres.ts")).copyToPostgres(options));

program.helpCommand("help [command]", "show a command's usage");
