import { type Command, Option } from "commander";
import { parseCount, parseCountOrZero } from "../arguments.ts";
import { addChangeOptions, addMemoryOptions, addNewJobOptions, addWatchOptions } from "./options.ts";

const reading = (): Promise<typeof import("./reading.ts")> => import("./reading.ts");
const steering = (): Promise<typeof import("./steering.ts")> => import("./steering.ts");

const STATUSES = ["queued", "running", "paused", "completed", "failed", "cancelled"];
const ID = ["<id>", "the job's id, or a unique start of it"] as const;
const IDS = "the jobs' ids, or a unique start of each";

const RUN_HELP = `
With no service running, this command runs the job itself, on the local data.
It exits with 0 when the job has completed, 1 when it has failed or was
cancelled, 2 for wrong usage or settings, and 3 when it waits for a person.

Examples:
  longhaul run "Turn the notes into a to-do list in todo.md" --file notes.txt
  longhaul run "Review this project" --file . --max-cost-usd 2 > review.md
  longhaul run - --agent researcher --detach < question.txt`;

export function addRunCommand(program: Command): void {
  const run = program
    .command("run")
    .summary("run a job, and print its result")
    .description("Runs a job, with its progress on stderr and its result on stdout.")
    .argument("<prompt>", "the task, or - to read it from stdin");
  addNewJobOptions(run)
    .option("-d, --detach", "print the job's id and leave it to the service")
    .option("--json", "print the job as JSON, in place of its result")
    .addHelpText("after", RUN_HELP)
    .action(async (prompt, options) => (await import("./run.ts")).run(prompt, options));
}

export function addJobCommands(program: Command): void {
  const jobs = program
    .command("jobs")
    .description("list, watch, steer and erase jobs")
    .addHelpText("after", "\nA unique start of an id is enough. Each command has its own --help.");
  const add = (name: string, description: string, json = "print JSON"): Command =>
    jobs.command(name).description(description).option("--json", json);

  add("list", "list jobs, newest first")
    .alias("ls")
    .addOption(new Option("-s, --status <status>", "only those with this status").choices(STATUSES))
    .option("--waiting", "only those that wait for a person")
    .option("-a, --agent <agent>", "only those of this agent")
    .option("-m, --memory <store>", "only those with this memory store")
    .option("--parent <id>", "only the children of this job")
    .option("--schedule <name>", "only those that this schedule created")
    .option("-n, --limit <count>", "at most this many", parseCount, 30)
    .option("--cursor <cursor>", "go on from the next_cursor that --json gave")
    .action(async (options) => (await reading()).list(options));

  add("show", "show a job, with its result or what it waits for")
    .argument(...ID)
    .addOption(new Option("--result", "print its result alone").conflicts(["messages", "json"]))
    .option("--messages", "print its whole history")
    .action(async (id, options) => (await reading()).show(id, options));

  add("watch", "follow a job until it ends or waits for a person", "print each event as a line of JSON")
    .argument(...ID)
    .option("--all", "start from its first event, as in a pipe")
    .action(async (id, options) => (await reading()).watch(id, options));

  addWatchOptions(add("say", "steer a job at its next step, or continue a finished one"))
    .argument(...ID)
    .argument("<message>", "the text, or - to read it from stdin")
    .action(async (id, message, options) => (await steering()).say(id, message, options));

  const addDecision = (name: "approve" | "deny", description: string): Command =>
    addWatchOptions(add(name, description))
      .argument(...ID)
      .argument("[calls...]", "the calls' ids, which one call alone does not need")
      .option("--all", "every call that the job or its children wait on")
      .option("-m, --message <text>", "what the model is told")
      .action(async (id, calls, options) => (await steering()).decide(name, id, calls, options));
  addDecision("approve", "run a call that waits");
  addDecision("deny", "refuse a call that waits");

  add("cancel", "stop jobs, which keep their history and can be resumed")
    .argument("<ids...>", IDS)
    .action(async (ids, options) => (await import("./cancel-and-erase.ts")).cancel(ids, options));

  addWatchOptions(addChangeOptions(add("resume", "go on with jobs that have paused, failed or been stopped")))
    .argument("[ids...]", IDS)
    .addOption(
      new Option("--paused <reason>", "every job that is paused for this reason").choices(["provider", "limit"]),
    )
    .action(async (ids, options) => (await import("./resume.ts")).resume(ids, options));

  addWatchOptions(addChangeOptions(addMemoryOptions(add("fork", "start a new job from a step of this one"))))
    .argument(...ID)
    .argument("[prompt]", "a new instruction, or - to read it from stdin")
    .option("--step <step>", "the last step that the fork shares; by default the latest", parseCountOrZero)
    .action(async (id, prompt, options) => (await steering()).fork(id, prompt, options));

  add("files", "list a job's workspace, print a file of it, or save it")
    .argument(...ID)
    .argument("[path]", "one file or folder of the workspace")
    .option("-o, --output <folder>", "save the files in this folder")
    .option("--force", "replace files there that differ")
    .addOption(new Option("--raw", "print the file's bytes as they are, for a file or a pipe").conflicts("output"))
    .action(async (id, path, options) => (await import("./files.ts")).files(id, path, options));

  add("rm", "erase finished jobs for good, with their files and their children")
    .argument("<ids...>", IDS)
    .action(async (ids, options) => (await import("./cancel-and-erase.ts")).erase(ids, options));
}
