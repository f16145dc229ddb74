// Several commands share these options. `--help` loads this file, so it imports no code of the service.

import type { Command } from "commander";
import type { Limits } from "../../domain/jobs/job.ts";
import { parseCount, parsePositive } from "../arguments.ts";

export interface ChangeOptions {
  model?: string;
  maxSteps?: number;
  maxCostUsd?: number;
  maxSeconds?: number;
}

export interface MemoryOptions {
  memory?: string | false;
}

export interface NewJobOptions extends ChangeOptions, MemoryOptions {
  agent?: string;
  file?: string[];
  outputSchema?: string;
  priority?: number;
}

export interface WatchOptions {
  watch?: boolean;
  json?: boolean;
}

export function addChangeOptions(command: Command): Command {
  return command
    .option("--model <model>", "use this model")
    .option("--max-steps <count>", "pause after this many steps in all", parseCount)
    .option("--max-cost-usd <usd>", "pause at this cost in all", parsePositive)
    .option("--max-seconds <seconds>", "pause after this much running time in all", parsePositive);
}

export function addMemoryOptions(command: Command): Command {
  return command
    .option("-m, --memory <store>", "use this memory store", (name) => (name === "false" ? false : name))
    .option("--no-memory", "use no memory store");
}

export function addNewJobOptions(command: Command): Command {
  const append = (path: string, paths: string[] = []): string[] => [...paths, path];
  command
    .option("-a, --agent <agent>", "an agent of longhaul.yaml, in place of `default`")
    .option("-f, --file <path>", "a file or a folder for the workspace; give it as often as needed", append);
  return addChangeOptions(addMemoryOptions(command))
    .option("--output-schema <file>", "a JSON Schema that the answer has to fit")
    .option("--priority <rank>", "from 1, which runs first, to 100", parseCount);
}

export function addWatchOptions(command: Command): Command {
  return command
    .option("-w, --watch", "stay with the job, as `run` does; the default with no service, where this runs it")
    .option("--no-watch", "return at once, even with no service");
}

/** Returns `undefined` when no option changes anything. */
export function changesOf(options: ChangeOptions): { model?: string; limits?: Limits } | undefined {
  const { model, maxSteps, maxCostUsd, maxSeconds } = options;
  if ([model, maxSteps, maxCostUsd, maxSeconds].every((value) => value === undefined)) return undefined;
  return { model, limits: { max_steps: maxSteps, max_cost_usd: maxCostUsd, max_seconds: maxSeconds } };
}
