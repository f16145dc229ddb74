import type { Client } from "../../client/client.ts";
import { goesOn } from "../../client/watching.ts";
import { textOf } from "../../domain/history/content.ts";
import { describeStop, type JobView, type Status } from "../../domain/jobs/job.ts";
import { counted, formatCount, formatUsd } from "../../util/format.ts";
import { abbreviate, oneLine } from "../../util/text.ts";
import { withClient } from "../connect.ts";
import { type Cell, note, printJson, printLines, printList, printTable, showDuration, showTime } from "../output.ts";
import { isTerminal } from "../terminal.ts";
import { follow, printResult } from "./follow.ts";
import { findJob, fullId, showId } from "./ids.ts";
import { JSON_PROGRESS } from "./progress.ts";
import { nextSteps, STATUS_STYLES } from "./report.ts";
import { showMessage } from "./transcript.ts";

const { stdout, stderr } = process;
const RECENT_EVENTS = 40;
const MAX_TASK = 300;

interface ListOptions {
  status?: Status;
  agent?: string;
  memory?: string;
  parent?: string;
  schedule?: string;
  waiting?: boolean;
  limit: number;
  cursor?: string;
  json?: boolean;
}

export function list({ parent, waiting, limit, json, ...filter }: ListOptions): Promise<void> {
  return withClient(async (client) => {
    const parent_id = parent === undefined ? undefined : await fullId(client, parent);
    const found = await client.jobs.list({ ...filter, parent_id, waits_for_person: waiting, limit: limit + 1 }).all();
    const jobs = found.slice(0, limit);
    const hasMore = found.length > limit;
    if (json) return printJson({ data: jobs, next_cursor: hasMore ? jobs.at(-1)?.id : null });
    if (jobs.length === 0) note("There are no such jobs.");
    const rows: Cell[][] = [];
    for (const job of jobs) rows.push(await toRow(client, job));
    await printTable(["ID", "STATUS", "AGE", "STEPS", "COST", "AGENT", "TASK"], rows, { optionalFrom: 2 });
    if (hasMore) note(`These are the newest ${limit}. Raise --limit for more.`, "dim");
  });
}

async function toRow(client: Client, job: JobView): Promise<Cell[]> {
  const { id, status, pause, created_at, steps, cost_usd, agent, title } = job;
  const age = showDuration((Date.now() - Date.parse(created_at)) / 1000).split(" ")[0] ?? "";
  return [
    await showId(client, id, stdout),
    { text: pause && stdout.isTTY ? `paused: ${pause.reason}` : status, style: STATUS_STYLES[status] },
    stdout.isTTY ? age : created_at,
    String(steps),
    cost_usd === null ? "-" : formatUsd(cost_usd),
    agent,
    title,
  ];
}

export function show(given: string, options: { json?: boolean; result?: boolean; messages?: boolean }): Promise<void> {
  const { json, result, messages } = options;
  return withClient(async (client) => {
    const job = await findJob(client, given);
    if (messages && json) return printList(await client.jobs.messages(job.id).all());
    if (json) return printJson(job);
    if (result && job.status !== "completed") throw new Error(`The job is ${job.status}, so it has no result.`);
    if (result) return printResult(job);
    if (!messages) return showJob(client, job);
    for await (const message of client.jobs.messages(job.id)) await printLines(showMessage(message));
  });
}

async function showJob(client: Client, job: JobView): Promise<void> {
  const { status, context, limits, forked_from: fork } = job;
  const [first] = await client.jobs.messages(job.id, { limit: 1 }).all();
  const ofLimit = (used: string, limit: string | number | undefined): string => (limit ? `${used} of ${limit}` : used);
  const cleared = context.cleared_tool_uses > 0 ? `, ${counted(context.cleared_tool_uses, "result")} cleared` : "";
  const facts = {
    Task: abbreviate(textOf(first?.content ?? []), MAX_TASK),
    Agent: `${job.agent}, on ${job.model}`,
    Memory: job.memory || "none",
    Steps: ofLimit(formatCount(job.steps), limits.max_steps && formatCount(limits.max_steps)),
    Cost: ofLimit(formatUsd(job.cost_usd), limits.max_cost_usd && formatUsd(limits.max_cost_usd)),
    Time: ofLimit(showDuration(job.running_seconds), limits.max_seconds && showDuration(limits.max_seconds)),
    Context: `${formatCount(context.input_tokens)} tokens in window ${context.windows}${cleared}`,
    Waiting: job.pending_messages > 0 && counted(job.pending_messages, "message"),
    Parent: job.parent_id,
    "Fork of": fork && `${fork.job_id} after step ${fork.step}`,
    Schedule: job.schedule,
    Created: showTime(job.created_at),
    Starts: job.run_at && Date.parse(job.run_at) > Date.now() && showTime(job.run_at),
    Finished: job.finished_at && showTime(job.finished_at),
  };
  note(`${job.id} is ${status}`, STATUS_STYLES[status], stdout);
  const stop = describeStop(job);
  await printLines([
    ...Object.entries(facts).flatMap(([name, value]) => (value ? `  ${name.padEnd(9)} ${oneLine(value)}` : [])),
    ...(stop || status === "completed" ? [""] : []),
    ...(stop ? [oneLine(stop), ...(await nextSteps(client, job, { stream: stdout, fullInput: true }))] : []),
  ]);
  await printResult(job);
}

export function watch(given: string, { json, all }: { json?: boolean; all?: boolean }): Promise<void> {
  return withClient(async (client, local) => {
    const job = await findJob(client, given);
    const after = all || json || !isTerminal(stdout) ? 0 : Math.max(0, job.last_event_seq - RECENT_EVENTS);
    if (local?.hasWorker() === "unknown" && goesOn(job)) {
      note("No service is running, so the job goes on only if a worker or another command runs it.");
    }
    const output = json ? { stream: stderr, progress: JSON_PROGRESS, print: async () => {} } : { stream: stdout };
    return follow(job, { client, local, runs: false, after, ...output });
  });
}
