import type { Call, Container, Outcome } from "../jobs/job.ts";
import type { Charge } from "../model/usage.ts";
import { type Block, isToolUse, type Message, type Received, type ToolResult } from "./content.ts";
import type { ClearedResult, Closing, Refused } from "./window.ts";

/** The response reached a length limit before its end. */
export const CUT_OFF_REASONS = ["max_tokens", "model_context_window_exceeded"];

export function wasCutOff({ stopReason }: { stopReason: string | null }): boolean {
  return CUT_OFF_REASONS.includes(stopReason ?? "");
}

/** Matches a response that was cut off with no call in it. The next response continues its text. */
export function isUnfinishedText(message: Message): boolean {
  return wasCutOff(message) && !message.content.some(isToolUse);
}

/** The model ended its turn, so only a new message can take the conversation on. */
export function isLastWord({ stopReason, content }: Pick<Message, "stopReason" | "content">): boolean {
  return (stopReason === "end_turn" || stopReason === "stop_sequence") && !content.some(isToolUse);
}

/** A complete response of the model. */
export interface Response {
  content: Block[];
  stopReason: string | null;
  stopDetails: { category?: string | null; explanation?: string | null } | null;
  /** Says what is wrong with each unreadable tool call, by the call's id. */
  brokenCalls: Map<string, string>;
  /** Keeps the name that the model wrote in each renamed call, by the call's id. */
  writtenNames?: Map<string, string>;
  /** Keeps the original of a response that had to be repaired. */
  received?: Received | null;
  container: Container | null;
  /** Counts the runs of each server tool, as the API reports them. */
  serverToolUse: Record<string, number>;
  model: string;
  requestId: string | null;
  charge: Charge;
  context: ContextSize;
  appliedEdits: Block[];
}

/** All sizes are in tokens. */
export interface ContextSize {
  /** The prompt that the response was written from. */
  edited: number;
  /** The prompt after clearing, and before any compaction. */
  uncompacted: number;
  /** The edited prompt before any server tool ran. Each such run reads the prompt again, and adds it to the usage. */
  atStart: number;
}

/** The API reports all that it cleared from each request, and not what is new. */
export function clearedBy({ appliedEdits }: Pick<Response, "appliedEdits">): Cleared {
  const total = (field: string): number => appliedEdits.reduce((sum, edit) => sum + (Number(edit[field]) || 0), 0);
  return {
    cleared_tool_uses: total("cleared_tool_uses"),
    cleared_thinking_turns: total("cleared_thinking_turns"),
    cleared_input_tokens: total("cleared_input_tokens"),
  };
}

export interface Cleared {
  cleared_tool_uses: number;
  cleared_thinking_turns: number;
  cleared_input_tokens: number;
}

/**
 * The effects are committed with their response. So a stored job is always in one of three states: it has calls to
 * settle, it is ready to ask the model, or its run has ended.
 */
export interface ResponseEffects {
  calls?: NewCall[];
  /** Longhaul sends this text after a response that stopped short. */
  nudge?: string;
  /** The response was cut off before it got anything done. */
  cutOff?: boolean;
  /** The response was an answer that does not fit the output schema. */
  invalidAnswer?: boolean;
  /** The next request goes in a new window. */
  closing?: Closing;
  /** This request was the first to go without these results. */
  cleared?: ClearedResult[];
  outcome?: Outcome;
}

/** A call that has an attempt is stored as started, and must be run next. */
export type NewCall = Pick<Call, "toolUseId" | "name" | "summary" | "result" | "attempts">;

export interface FailedAttempt {
  message: string;
  retryAt: number;
  /** The API rejected the thinking in this message, so it is left out from there to the latest. */
  dropThinkingFrom?: number;
  /** The API no longer has the job's container, so the next request starts a new one. */
  dropContainer?: boolean;
  /** Later requests leave out everything that is listed here. */
  refused?: Refused;
  /** The next request goes in a new window. */
  closing?: Closing;
  mayBePaid?: boolean;
}

export interface SettledCall {
  result: ToolResult;
  /** Holds the text that was cut from a long result, and its position in the result. */
  remainder?: { start: number; text: string };
  /** The caller's message goes with the result but cannot be part of it, so it waits in the inbox. */
  message?: Block[];
  /** The call is the only one of its step, so the same commit can append the results. */
  endsStep?: boolean;
}
