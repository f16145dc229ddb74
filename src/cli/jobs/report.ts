// These functions say why a job has stopped, and which commands take it further.

import type { Client } from "../../client/client.ts";
import { describeStop, type JobView, type Pause, type Status } from "../../domain/jobs/job.ts";
import { stringifyExactJson } from "../../util/exact-json.ts";
import { counted, formatUsd } from "../../util/format.ts";
import { oneLine, truncate } from "../../util/text.ts";
import { commandLine } from "../command-line.ts";
import type { Stream, Style } from "../terminal.ts";
import { showId } from "./ids.ts";

export const STATUS_STYLES: Record<Status, Style> = {
  queued: "dim",
  running: "cyan",
  paused: "yellow",
  completed: "green",
  failed: "red",
  cancelled: "dim",
};

const MAX_INPUT = 4000;

interface HintOptions {
  stream: Stream;
  /** Adds `--watch` to the commands, since with a service they follow the job only when asked. */
  watch?: boolean;
  /** Shows a call's input however long it is. */
  fullInput?: boolean;
}

type JobPause = { id: string; pause: Pause };
type GetJob = (id: string) => Promise<JobView>;

export function describeEnd(job: JobView): string {
  return oneLine(describeStop(job) ?? `Completed in ${counted(job.steps, "step")} (${formatUsd(job.cost_usd)}).`);
}

/** Lists the job's own pause first, and then those of its children. */
export function pausesOf({ id, pause }: JobView): JobPause[] {
  return pause ? [{ id, pause }, ...(pause.paused_children ?? [])] : [];
}

export async function nextSteps(client: Client, job: JobView, options: HintOptions): Promise<string[]> {
  if (job.status === "failed" || job.status === "cancelled") {
    const id = await showId(client, job.id, options.stream);
    return ["To go on from where it stopped:", command(options, "resume", id)];
  }
  // Children that share a cost limit all need the same command, which is shown once.
  const hints = new Set<string>();
  // An ancestor comes with all its paused children, so it is not fetched again for each of them.
  const known = new Map([[job.id, job]]);
  const getJob: GetJob = async (id) => {
    const found = known.get(id) ?? (await client.jobs.get(id));
    known.set(id, found);
    return found;
  };
  for (const paused of pausesOf(job)) hints.add((await nextStepsForPause(client, getJob, paused, options)).join("\n"));
  return [...hints].filter(Boolean);
}

async function nextStepsForPause(
  client: Client,
  getJob: GetJob,
  { id: jobId, pause }: JobPause,
  options: HintOptions,
): Promise<string[]> {
  const id = await showId(client, jobId, options.stream);
  switch (pause.reason) {
    case "children":
      return [];
    case "stuck":
      return ["To go on once the cause is mended:", command(options, "resume", id)];
    case "provider":
      return [
        "To find the cause, and go on once it is mended:",
        `  ${commandLine("check")}`,
        command(options, "resume", id),
      ];
    case "limit": {
      const owner = await limitOwner(getJob, await getJob(jobId), pause);
      const raised = raisedLimits(owner, owner.id === jobId ? pause : undefined);
      const resume = command(options, "resume", await showId(client, owner.id, options.stream), ...raised);
      return [raised.length > 0 ? "To go on with twice the limit:" : "To go on:", resume];
    }
    case "approval":
    case "unknown_outcome":
      return (pause.calls ?? []).flatMap(({ tool_use_id, name, input }) => [
        `\n${oneLine(name)} ${showInput(input, id, options)}`,
        command(options, "approve", id, tool_use_id),
        command(options, "deny", id, tool_use_id),
      ]);
  }
}

function command({ watch }: HintOptions, ...args: string[]): string {
  return `  ${commandLine("jobs", ...args, ...(watch ? ["--watch"] : []))}`;
}

/** Nobody should approve what they could not read, so a cut is never silent. */
function showInput(input: unknown, id: string, { fullInput }: HintOptions): string {
  const json = stringifyExactJson(input, 2) ?? "";
  if (fullInput || json.length <= MAX_INPUT) return json;
  return `${truncate(json, MAX_INPUT)}\nThis input goes on. Read all of it with:\n  ${commandLine("jobs", "show", id)}`;
}

/** Finds the job whose limit was reached. A child also spends from its ancestors' limits, and its pause names which. */
async function limitOwner(getJob: GetJob, job: JobView, { message }: Pause): Promise<JobView> {
  for (let { parent_id } = job; parent_id; ) {
    const ancestor = await getJob(parent_id);
    if (message.includes(ancestor.id)) return ancestor;
    parent_id = ancestor.parent_id;
  }
  return job;
}

/** Returns flags that double each limit reached. If a model has no price, only the pause tells of its cost limit. */
function raisedLimits({ limits, steps, cost_usd, running_seconds }: JobView, own: Pause | undefined): string[] {
  const uses = { max_steps: steps, max_cost_usd: cost_usd ?? 0, max_seconds: running_seconds };
  return Object.entries(uses).flatMap(([name, used]) => {
    const limit = limits[name as keyof typeof uses];
    const isNamed = own ? own.message.includes(name) : name === "max_cost_usd";
    if (limit === undefined || (used < limit && !isNamed)) return [];
    const raised = Math.max(limit, used) * 2;
    return [`--${name.replaceAll("_", "-")}`, String(name === "max_steps" ? raised : Number(raised.toPrecision(2)))];
  });
}
