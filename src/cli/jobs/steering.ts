import type { Decision, JobView } from "../../domain/jobs/job.ts";
import { oneLine } from "../../util/text.ts";
import { wrongUsage } from "../exit-codes.ts";
import { note } from "../output.ts";
import { changeAndFollow } from "./change-and-follow.ts";
import { type ChangeOptions, changesOf, type MemoryOptions, type WatchOptions } from "./options.ts";
import { pausesOf } from "./report.ts";
import { readTextArgument } from "./request.ts";

export async function say(given: string, message: string, options: WatchOptions): Promise<void> {
  const content = await readTextArgument(message, "message");
  return changeAndFollow(given, options, async (client, { id }) => ({
    job: await client.jobs.say(id, content),
    line: `Sent the message to ${id}`,
  }));
}

type ForkOptions = WatchOptions & ChangeOptions & MemoryOptions & { step?: number };

export async function fork(given: string, text: string | undefined, options: ForkOptions): Promise<void> {
  const prompt = text === undefined ? undefined : await readTextArgument(text, "prompt");
  return changeAndFollow(given, options, async (client, { id, steps }) => {
    const { step = steps, memory } = options;
    const job = await client.jobs.fork(id, { step, prompt, memory, ...changesOf(options) });
    return { job, line: job.id };
  });
}

interface DecideOptions extends WatchOptions {
  all?: boolean;
  message?: string;
}

interface WaitingCall {
  jobId: string;
  tool_use_id: string;
  name: string;
}

export function decide(
  decision: Decision["decision"],
  given: string,
  callIds: string[],
  { all, message, ...options }: DecideOptions,
): Promise<void> {
  if (all && callIds.length > 0) throw wrongUsage("Give either the calls' ids, or --all.");
  return changeAndFollow(given, options, async (client, job) => {
    const waiting = pausesOf(job).flatMap(
      ({ id, pause }) => pause.calls?.map((call) => ({ ...call, jobId: id })) ?? [],
    );
    const chosen = callIds.length > 0 ? callIds.map((id) => findCall(job, waiting, id)) : oneOrAll(job, waiting, all);
    const lines: string[] = [];
    for (const { jobId, tool_use_id, name } of chosen) {
      await client.jobs.decide(jobId, { tool_use_id, decision, message });
      lines.push(oneLine(`${decision === "approve" ? "Approved" : "Denied"} ${name} in ${jobId}`));
    }
    return { job: await client.jobs.get(job.id), line: lines.join("\n") };
  });
}

function findCall(job: JobView, waiting: WaitingCall[], id: string): WaitingCall {
  const found = waiting.filter(({ tool_use_id }) => tool_use_id === id);
  // While an earlier decision has the job running, the calls that still wait are in no pause. The service knows them.
  if (found.length === 0) return { jobId: job.id, tool_use_id: id, name: id };
  return found.find(({ jobId }) => jobId === job.id) ?? onlyOne(found, "Name the job that makes it.");
}

function oneOrAll({ status, pause }: JobView, waiting: WaitingCall[], all: boolean | undefined): WaitingCall[] {
  const state = pause ? `paused (${pause.reason})` : status;
  if (waiting.length === 0) throw new Error(`No call waits for a decision. The job is ${state}.`);
  return all ? waiting : [onlyOne(waiting, "Name those that you mean, or add --all.")];
}

function onlyOne(calls: WaitingCall[], remedy: string): WaitingCall {
  const [call] = calls;
  if (call && calls.length === 1) return call;
  for (const { jobId, tool_use_id, name } of calls) note(`  ${jobId}  ${oneLine(`${tool_use_id} ${name}`)}`);
  throw wrongUsage(`These ${calls.length} calls wait. ${remedy}`);
}
