import { type Command, Option } from "commander";
import { addNewJobOptions } from "../jobs/options.ts";

const actions = (): Promise<typeof import("./actions.ts")> => import("./actions.ts");

const SET_HELP = `
Files are read now, and each job gets them as they are now.

Example:
  longhaul schedules set news "Sum up yesterday's news" \\
    --cron "0 7 * * 1-5" --timezone Europe/Berlin --agent researcher`;

export function addScheduleCommands(program: Command): void {
  const schedules = program.command("schedules").description("list, set and delete the rules that create jobs");
  const add = (name: string, description: string): Command =>
    schedules.command(name).description(description).option("--json", "print JSON");

  add("list", "list the schedules, with their next runs")
    .alias("ls")
    .action(async (options) => (await actions()).list(options));

  const set = add("set", "create a schedule, or replace all of one")
    .argument("<name>", "the schedule")
    .argument("<prompt>", "the task of each job, or - to read it from stdin")
    .requiredOption("--cron <rule>", 'when it ticks, such as "0 7 * * 1-5" or @daily')
    .option("--timezone <zone>", "the rule's time zone, in place of UTC")
    .addOption(
      new Option("--overlap <choice>", "what a tick does while the last job goes on").choices(["skip", "allow"]),
    );
  addNewJobOptions(set)
    .addHelpText("after", SET_HELP)
    .action(async (name, prompt, options) => (await actions()).set(name, prompt, options));

  add("rm", "delete a schedule; its jobs stay")
    .argument("<name>", "the schedule")
    .action(async (name, options) => (await actions()).remove(name, options));
}
