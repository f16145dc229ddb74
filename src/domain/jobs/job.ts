import { z } from "zod";
import type { ToolResult } from "../history/content.ts";
import type { Range, WindowState } from "../history/window.ts";
import { knownCost, type Usage, usageSchema } from "../model/usage.ts";
import type { ToolCrashes } from "./tool-crashes.ts";

export const statusSchema = z.enum(["queued", "running", "paused", "completed", "failed", "cancelled"]);
export type Status = z.infer<typeof statusSchema>;

const NEXT_STATUSES: Record<Status, Status[]> = {
  queued: ["running", "cancelled"],
  running: ["queued", "paused", "completed", "failed", "cancelled"],
  paused: ["queued", "cancelled"],
  completed: ["queued"],
  failed: ["queued"],
  cancelled: ["queued"],
};

export function canMove(from: Status, to: Status): boolean {
  return NEXT_STATUSES[from].includes(to);
}

export function isFinished(status: Status): boolean {
  return status === "completed" || status === "failed" || status === "cancelled";
}

/** The job goes on without anyone's help. */
export function isUnderway(status: Status): boolean {
  return status === "queued" || status === "running";
}

export const limitsSchema = z.strictObject({
  max_steps: z.int().min(1).optional(),
  max_cost_usd: z.number().positive().optional(),
  max_seconds: z.number().positive().optional().describe("Of running time."),
});
export type Limits = z.infer<typeof limitsSchema>;

export const pauseReasonSchema = z.enum(["limit", "provider", "approval", "unknown_outcome", "children", "stuck"]);

const ownPauseSchema = z.object({
  reason: pauseReasonSchema,
  message: z.string(),
  calls: z.array(z.object({ tool_use_id: z.string(), name: z.string(), input: z.unknown() })).optional(),
  call_count: z.number().optional().describe("How many calls wait, in a webhook that does not list them all."),
});

const pausedChildSchema = z.object({ id: z.string(), agent: z.string(), pause: ownPauseSchema });
export type PausedChild = z.infer<typeof pausedChildSchema>;

const pauseSchema = ownPauseSchema.extend({
  paused_children: z
    .array(pausedChildSchema)
    .optional()
    .describe("Of the jobs that this one waits for, at any depth, those that wait for a person."),
  paused_child_count: z.number().optional().describe("How many those are, when there are more than 20."),
});
export type Pause = z.infer<typeof pauseSchema>;

const forkPointSchema = z.object({ job_id: z.string(), step: z.number() });
export type ForkPoint = z.infer<typeof forkPointSchema>;

const failureSchema = z.object({ code: z.string(), message: z.string() });
export type Failure = z.infer<typeof failureSchema>;

const contextSchema = z
  .object({
    input_tokens: z.number(),
    cleared_tool_uses: z.number(),
    cleared_input_tokens: z.number(),
    windows: z.number().describe("How many the job has had, the current one included."),
  })
  .describe("The latest request. The API reports its clearing afresh each time, so nothing here is a sum.");

export type Context = z.infer<typeof contextSchema> & { cleared_thinking_turns: number };

export const timeSchema = z.iso.datetime();

export const jobSchema = z
  .object({
    id: z.string(),
    status: statusSchema,
    title: z.string().describe("The first words of its task."),
    agent: z.string(),
    model: z.string(),
    memory: z.union([z.string(), z.literal(false)]),
    result: z.string().nullable(),
    output: z.unknown().describe("The value of the final answer, for a job with an `output_schema`."),
    steps: z.number(),
    pause: pauseSchema.nullable(),
    error: failureSchema.nullable(),
    usage: usageSchema.describe("Every model call that the job made, failed attempts included."),
    cost_usd: z.number().nullable().describe("With its children's. Null when a model has no known price."),
    context: contextSchema,
    limits: limitsSchema,
    priority: z.number(),
    running_seconds: z.number(),
    metadata: z.record(z.string(), z.unknown()),
    pending_messages: z.number().describe("Messages from the caller that have not joined the history yet."),
    last_event_seq: z.number().describe("The job is as it was after this event."),
    parent_id: z.string().nullable(),
    forked_from: forkPointSchema.nullable(),
    schedule: z.string().nullable().describe("The schedule that created it."),
    created_at: timeSchema,
    run_at: timeSchema.nullable().describe("A queued job does not start before this time."),
    started_at: timeSchema.nullable(),
    finished_at: timeSchema.nullable(),
  })
  .meta({ id: "Job" });

/** A job as callers see it. */
export type JobView = z.infer<typeof jobSchema>;

/** A job as it is stored. Times are milliseconds since 1970. */
export interface Job {
  id: string;
  status: Status;
  title: string;
  agent: string;
  model: string;
  memory: string | null;
  /** The caller chose this for the job and its descendants. It is null for a job older than this field. */
  memoryChoice: MemoryChoice | null;
  priority: number;
  limits: Limits;
  metadata: Record<string, unknown>;
  parentId: string | null;
  /** Counts the job's ancestors. */
  depth: number;
  forkedFrom: ForkPoint | null;
  schedule: string | null;
  result: string | null;
  output: unknown;
  /** With more than 20 paused children, the pause lists only the first few, unless the job was read for a caller. */
  pause: Pause | null;
  /** This follows from the pause, and is stored so that an index can find such jobs. */
  waitsForPerson: boolean;
  /** While the job is paused, this counts the children that have yet to return a result. */
  awaitedChildren: number;
  error: Failure | null;
  steps: number;
  usage: Usage;
  /** Includes what the job's children spent. */
  nanoUsd: number;
  unpriced: boolean;
  context: Context;
  window: WindowState;
  /** Counts the running time up to `renewedAt`. */
  runningMs: number;
  /** The job neither starts nor calls the model before this time. */
  runAt: number;
  epoch: number;
  leaseUntil: number | null;
  renewedAt: number;
  /** Counts the runs that died since the job last made progress. */
  crashes: number;
  /** Counts consecutive failed model calls. `failingSince` is the time of the first. */
  failedAttempts: number;
  failingSince: number | null;
  /** Counts those of the `failedAttempts` that may have been billed. */
  paidFailures: number;
  toolCrashes: ToolCrashes | null;
  /** Counts consecutive responses that were cut off before they got anything done. */
  cutOffs: number;
  /** Counts consecutive answers that did not fit the output schema. */
  invalidAnswers: number;
  /** The API's sandbox for code execution, which holds the files of earlier steps. */
  container: Container | null;
  /** These messages are sent without their thinking, because the API rejected it. */
  droppedThinking: Range[];
  /** Counts the messages in the job's inbox. */
  unread: number;
  lastMessage: number;
  lastEvent: number;
  createdAt: number;
  startedAt: number | null;
  finishedAt: number | null;
}

export const NO_FAILURES = { failedAttempts: 0, failingSince: null, paidFailures: 0 } as const;

/** `memory` is missing when the caller left the choice of memory store to each agent. */
export interface MemoryChoice {
  memory?: string | false;
}

export interface Container {
  id: string;
  expires_at: string;
}

/** The part of a job that the queue needs. */
export type DueJob = Pick<Job, "id" | "agent" | "priority" | "runAt">;

/** A lease is the right to write to a job. Every write of a run is conditional on it, and renews it for `ms`. */
export interface Lease {
  jobId: string;
  epoch: number;
  ms: number;
}

/** Says how a run ends. */
export type Outcome =
  | { status: "completed"; result: string; output?: unknown }
  | { status: "failed"; error: Failure }
  | { status: "paused"; pause: Pause }
  | { status: "queued"; reason: "back_off" | "handed_back" | "crashed"; runAt?: number };

export interface Decision {
  decision: "approve" | "deny";
  message?: string;
}

/** The state of a tool call in the step under way. Its input is in the response that made it. */
export interface Call {
  toolUseId: string;
  name: string;
  /** Describes the input in a few words, for people who watch the job. */
  summary: string;
  /** Counts how often the call was marked as started. */
  attempts: number;
  waiting: boolean;
  decision: Decision | null;
  /** This message came with the approval. It is kept after the start of the call has used up the decision. */
  approvalMessage: string | null;
  /** A `delegate` call made this job. `childResult` is set once that job has finished. */
  childId: string | null;
  childResult: ToolResult | null;
  result: ToolResult | null;
}

/** Time after the lease lapsed does not count: the machine was asleep, or the disk was full. */
export function runningMsAt({ runningMs, renewedAt, leaseUntil }: Job, now: number): number {
  return runningMs + Math.max(0, Math.min(now, leaseUntil ?? 0) - renewedAt);
}

/** A parent goes on by itself, unless one of the jobs that it waits for cannot. */
export function waitsForPerson({ pause }: Pick<Job, "pause">): boolean {
  return pause !== null && (pause.reason !== "children" || Boolean(pause.paused_children?.length));
}

/** Says why a job that could be resumed is not running. */
export function describeStop({ status, pause, error }: Pick<Job, "status" | "pause" | "error">): string | undefined {
  if (pause) return `Paused (${pause.reason}): ${pause.message}`;
  if (error) return `Failed (${error.code}): ${error.message}`;
  return status === "cancelled" ? "Cancelled." : undefined;
}

export function isoTime(ms: number): string {
  return new Date(ms).toISOString();
}

export function optionalTime(ms: number | null): string | null {
  return ms === null ? null : isoTime(ms);
}

export function viewJob(job: Job): JobView {
  const { cleared_thinking_turns: _, ...context } = job.context;
  return {
    id: job.id,
    status: job.status,
    title: job.title,
    agent: job.agent,
    model: job.model,
    memory: job.memory ?? false,
    result: job.result,
    output: job.output,
    steps: job.steps,
    pause: job.pause,
    error: job.error,
    usage: job.usage,
    cost_usd: knownCost(job),
    context,
    limits: job.limits,
    priority: job.priority,
    running_seconds: job.runningMs / 1000,
    metadata: job.metadata,
    pending_messages: job.unread,
    last_event_seq: job.lastEvent,
    parent_id: job.parentId,
    forked_from: job.forkedFrom,
    schedule: job.schedule,
    created_at: isoTime(job.createdAt),
    run_at: job.status === "queued" ? isoTime(job.runAt) : null,
    started_at: optionalTime(job.startedAt),
    finished_at: optionalTime(job.finishedAt),
  };
}
