import type { Command } from "commander";
import { parseCount } from "../arguments.ts";

const files = (): Promise<typeof import("./files.ts")> => import("./files.ts");
const history = (): Promise<typeof import("./history.ts")> => import("./history.ts");

const IF_MATCH = ["--if-match <sha256>", "only if the file is still as `ls --json` or `cat --json` showed it"] as const;

export function addMemoryCommands(program: Command): void {
  const memory = program
    .command("memory")
    .description("read, edit, search and undo memory")
    .addHelpText("after", "\nA file is STORE/PATH, or STORE and PATH as two words. Each command has its own --help.");
  const add = (name: string, usage: string, description: string): Command =>
    memory
      .command(name)
      .usage(`[options] ${usage}`)
      .description(description)
      .argument("[words...]")
      .option("--json", "print JSON");

  add("ls", "[STORE[/FOLDER]]", "list the stores, or the files of one").action(async (args, options) =>
    (await files()).list(args, options),
  );

  add("cat", "STORE/PATH", "print a file's text")
    .option("--at <version>", "as it was in this version", parseCount)
    .option("--raw", "its bytes as they were saved, for a file or a pipe")
    .action(async (args, options) => (await files()).cat(args, options));

  add("put", "STORE/PATH [FILE]", "write a file, from FILE or from stdin")
    .option(...IF_MATCH)
    .action(async (args, options) => (await files()).put(args, options));

  add("rm", "STORE[/PATH]", "delete a file, which keeps its history, or erase something for good")
    .option("-r, --recursive", "delete a folder with all that it holds")
    .option(...IF_MATCH)
    .option("--erase-store", "erase the whole store and its history")
    .option("--erase-version <version>", "erase the content of this old version", parseCount)
    .action(async (args, options) => (await files()).remove(args, options));

  add("log", "STORE[/PATH]", "list the versions of a store or a file, newest first")
    .option("--job <id>", "only those that this job wrote")
    .option("-n, --limit <count>", "at most this many", parseCount)
    .action(async (args, options) => (await history()).log(args, options));

  add("diff", "STORE [FROM] VERSION | STORE/PATH | STORE --job ID", "show what a version, or a file's latest, changed")
    .option("--job <id>", "show each change that this job made")
    .action(async (args, options) => (await history()).diff(args, options));

  add("restore", "STORE[/PATH] VERSION | STORE --job ID", "bring a version back, or undo a job")
    .option("--job <id>", "undo all that this job wrote")
    .action(async (args, options) => (await history()).restore(args, options));

  add("search", "STORE WORD...", "find lines, best first, whatever their case and accents")
    .option("-n, --limit <count>", "at most this many", parseCount, 100)
    .action(async (args, options) => (await files()).search(args, options));
}
