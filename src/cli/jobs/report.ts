// Where a job has come to rest, and the commands that go on from there.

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

interface WayOptions {
  stream: Stream;
  /** The commands are to follow the job, which with a service they do only when asked. */
  watch?: boolean;
  /** A call's input is shown however long it is. */
  whole?: boolean;
}

type GetJob = (id: string) => Promise<JobView>;

export function describeEnd(job: JobView): string {
  return oneLine(describeStop(job) ?? `Completed in ${counted(job.steps, "step")} (${formatUsd(job.cost_usd)}).`);
}

export async function waysOn(client: Client, job: JobView, options: WayOptions): Promise<string[]> {
  const { status, pause } = job;
  const stops = pause ? [{ id: job.id, pause }, ...(pause.paused_children ?? [])] : [];
  if (status === "failed" || status === "cancelled") {
    return [
      "To go on from where it stopped:",
      command(options, "resume", await showId(client, job.id, options.stream)),
    ];
  }
  // Children that share a cap are all mended by one command.
  const ways = new Set<string>();
  // An ancestor comes with all its paused children, so it is not fetched again for each of them.
  const known = new Map([[job.id, job]]);
  const getJob: GetJob = async (id) => {
    const found = known.get(id) ?? (await client.jobs.get(id));
    known.set(id, found);
    return found;
  };
  for (const { id, pause } of stops) ways.add((await waysFrom(client, getJob, { id, pause }, options)).join("\n"));
  return [...ways].filter(Boolean);
}

async function waysFrom(
  client: Client,
  getJob: GetJob,
  { id: jobId, pause }: { id: string; pause: Pause },
  options: WayOptions,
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
      const holder = await capHolder(getJob, await getJob(jobId), pause);
      const raised = raisedLimits(holder, holder.id === jobId ? pause : undefined);
      const resume = command(options, "resume", await showId(client, holder.id, options.stream), ...raised);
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

function command({ watch }: WayOptions, ...words: string[]): string {
  return `  ${commandLine("jobs", ...words, ...(watch ? ["--watch"] : []))}`;
}

/** Nobody should approve what they could not read, so a cut is never silent. */
function showInput(input: unknown, id: string, { whole }: WayOptions): string {
  const json = stringifyExactJson(input, 2) ?? "";
  if (whole || json.length <= MAX_INPUT) return json;
  return `${truncate(json, MAX_INPUT)}\nThis input goes on. Read all of it with:\n  ${commandLine("jobs", "show", id)}`;
}

/** A child also spends from the caps of its ancestors, and its pause then names the one that is spent. */
async function capHolder(getJob: GetJob, job: JobView, { message }: Pause): Promise<JobView> {
  for (let { parent_id } = job; parent_id; ) {
    const ancestor = await getJob(parent_id);
    if (message.includes(ancestor.id)) return ancestor;
    parent_id = ancestor.parent_id;
  }
  return job;
}

/** Without a price the cost is not given, and only the pause says that its cap was reached. */
function raisedLimits({ limits, steps, cost_usd, running_seconds }: JobView, own: Pause | undefined): string[] {
  const uses = { max_steps: steps, max_cost_usd: cost_usd ?? 0, max_seconds: running_seconds };
  return Object.entries(uses).flatMap(([name, used]) => {
    const most = limits[name as keyof typeof uses];
    const isNamed = own ? own.message.includes(name) : name === "max_cost_usd";
    if (most === undefined || (used < most && !isNamed)) return [];
    const raised = Math.max(most, used) * 2;
    return [`--${name.replaceAll("_", "-")}`, String(name === "max_steps" ? raised : Number(raised.toPrecision(2)))];
  });
}
