import { counted, formatCount, formatUsd } from "../../util/format.ts";
import { oneLine } from "../../util/text.ts";
import type { Operation } from "../files/files.ts";
import type { Block } from "../history/content.ts";
import type { Cleared } from "../history/step.ts";
import { type HandoverCause, type Range, WINDOW_CAUSES, type WindowReason } from "../history/window.ts";
import type { Usage } from "../model/usage.ts";
import type { Decision, Failure, Pause } from "./job.ts";

export type QueueReason =
  | ("created" | "forked" | "scheduled")
  | ("resumed" | "decided" | "message")
  | ("back_off" | "handed_back" | "crashed")
  | ("delegated" | "parent_resumed" | "children_finished");

interface AboutCall {
  step: number;
  tool_use_id: string;
  name: string;
}

/** Events point at messages by `message_seq`, and never copy their content. */
export interface EventData {
  "job.queued": { reason: QueueReason; run_at: string };
  "job.started": { crashes: number };
  "job.paused": Pick<Pause, "reason" | "message" | "call_count" | "paused_child_count"> & {
    tool_use_ids?: string[];
    paused_child_ids?: string[];
  };
  "job.completed": { steps: number; cost_usd: number | null };
  "job.failed": Failure;
  "job.cancelled": Record<string, never>;
  "model.responded": {
    step: number;
    message_seq: number | null;
    model: string;
    request_id: string | null;
    stop_reason: string | null;
    usage: Usage;
    cost_usd: number | null;
    window: number;
    context_tokens: number;
    original_context_tokens: number;
    cleared_tool_uses: number;
    applied_edits: Block[];
    server_tool_use: Record<string, number>;
    container_id: string | null;
  };
  "model.retrying": { step: number; attempt: number; message: string; retry_at: string };
  "tool.called": AboutCall & { summary: string; attempt: number; child_id?: string };
  "tool.decided": AboutCall & Decision;
  "tool.finished": AboutCall & { is_error: boolean };
  "message.received": { summary: string };
  "message.joined": { step: number; message_seq: number; received_seq: number };
  "memory.changed": { step: number; store: string; path: string; operation: Operation; version_id: number };
  "context.cleared": Cleared & { step: number };
  "context.reminded": { step: number; message_seq: number };
  "context.handover_requested": { step: number; message_seq: number; cause: HandoverCause };
  "context.window_opened": {
    step: number;
    window: number;
    reason: WindowReason;
    message: string | null;
    message_seq: number;
    carried: Range[];
    carried_characters: number | null;
  };
}

export const EVENT_TYPES = [
  "job.queued",
  "job.started",
  "job.paused",
  "job.completed",
  "job.failed",
  "job.cancelled",
  "model.responded",
  "model.retrying",
  "tool.called",
  "tool.decided",
  "tool.finished",
  "message.received",
  "message.joined",
  "memory.changed",
  "context.cleared",
  "context.reminded",
  "context.handover_requested",
  "context.window_opened",
] as const;

export type EventType = (typeof EVENT_TYPES)[number];

export type JobEvent = {
  [Type in EventType]: { seq: number; type: Type; job_id: string; created_at: string; data: EventData[Type] };
}[EventType];

/** A piece of a response that is still arriving. It is never stored, and a retry starts the step's text again. */
export interface TextDelta {
  type: "text.delta";
  job_id: string;
  data: { step: number; text: string };
}

const HANDOVER_CAUSES: Record<HandoverCause, string> = {
  tokens: "the window is nearly full",
  bytes: "the request is large",
  compaction: "compaction keeps failing",
};

/** Gives one line that is safe to print. */
export function describeEvent(event: JobEvent): string {
  return oneLine(describe(event));
}

function describe({ type, data }: JobEvent): string {
  switch (type) {
    case "job.queued":
      return `queued (${data.reason.replace("_", " ")})`;
    case "job.started":
      return data.crashes > 0 ? `started again after crash ${data.crashes} at this step` : "started";
    case "job.paused":
      return `paused (${data.reason}): ${data.message}`;
    case "job.completed":
      return `completed in ${counted(data.steps, "step")}, ${formatUsd(data.cost_usd)}`;
    case "job.failed":
      return `failed (${data.code}): ${data.message}`;
    case "job.cancelled":
      return "cancelled";
    case "model.responded": {
      const { cache_read_input_tokens: read, cache_creation_input_tokens: written } = data.usage;
      const cache = `cache ${formatCount(read)} read, ${formatCount(written)} written`;
      return `step ${data.step}: context ${formatCount(data.context_tokens)} tokens (${cache}), ${formatUsd(data.cost_usd)}`;
    }
    case "model.retrying":
      return `attempt ${data.attempt} failed, next at ${data.retry_at}: ${data.message}`;
    case "tool.called":
      if (data.child_id) return `${data.name} ${data.summary} as ${data.child_id}`;
      return `${data.name} ${data.summary}${data.attempt > 1 ? ` (attempt ${data.attempt})` : ""}`;
    case "tool.decided":
      return `${data.name} was ${data.decision === "approve" ? "approved" : "denied"}`;
    case "tool.finished":
      return `${data.name} ${data.is_error ? "gave an error" : "finished"}`;
    case "message.received":
      return `message: ${data.summary}`;
    case "message.joined":
      return `a message joined step ${data.step}`;
    case "memory.changed":
      return `memory: ${data.operation} ${data.store}/${data.path}`;
    case "context.cleared": {
      const thinking = data.cleared_thinking_turns > 0 ? ` and ${data.cleared_thinking_turns} thinking turns` : "";
      const tokens = formatCount(data.cleared_input_tokens);
      return `cleared: ${data.cleared_tool_uses} tool results${thinking} so far, ${tokens} tokens`;
    }
    case "context.reminded":
      return "reminded to save to memory: compaction is near";
    case "context.handover_requested":
      return `asked for a handover: ${HANDOVER_CAUSES[data.cause]}`;
    case "context.window_opened":
      return `window ${data.window} opened ${WINDOW_CAUSES[data.reason]}${data.message ? `: ${data.message}` : ""}`;
  }
}
