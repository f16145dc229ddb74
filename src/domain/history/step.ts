import type { Call, Container, Outcome } from "../jobs/job.ts";
import type { Charge } from "../model/usage.ts";
import { type Block, isToolUse, type Message, type Received, type ToolResult } from "./content.ts";
import type { ClearedResult, Closing, Refused } from "./window.ts";

/** The response reached a length limit before its end. */
export const CUT_OFF_REASONS = ["max_tokens", "model_context_window_exceeded"];

export function wasCutOff({ stopReason }: { stopReason: string | null }): boolean {
  return CUT_OFF_REASONS.includes(stopReason ?? "");
}

/** A response that was cut off with no call in it, so that the next one continues its text. */
export function isUnfinishedText(message: Message): boolean {
  return wasCutOff(message) && !message.content.some(isToolUse);
}

/** The model ended its turn, so only a new message can take the conversation on. */
export function isLastWord({ stopReason, content }: Pick<Message, "stopReason" | "content">): boolean {
  return (stopReason === "end_turn" || stopReason === "stop_sequence") && !content.some(isToolUse);
}

/** A whole response of the model. */
export interface Response {
  content: Block[];
  stopReason: string | null;
  stopDetails: { category?: string | null; explanation?: string | null } | null;
  /** What is wrong with each tool call that cannot be read, by its id. */
  brokenCalls: Map<string, string>;
  /** The name that the model wrote in each call whose name had to be changed, by its id. */
  writtenNames?: Map<string, string>;
  /** What came, where it had to be repaired. */
  received?: Received | null;
  container: Container | null;
  /** How often each server tool ran, as the API counts it. */
  serverToolUse: Record<string, number>;
  model: string;
  requestId: string | null;
  charge: Charge;
  context: ContextSize;
  appliedEdits: Block[];
}

/** In tokens. */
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
 * What follows from a response. It is committed with the response, so a stored job is always in one of three
 * states: it has calls to settle, it is ready to ask the model, or its run has ended.
 */
export interface ResponseEffects {
  calls?: NewCall[];
  /** Our answer to a response that stopped short. */
  nudge?: string;
  /** The response was cut off before it got anything done. */
  cutOff?: boolean;
  /** The response was an answer that does not fit the output schema. */
  invalidAnswer?: boolean;
  /** The next request goes in a new window. */
  closing?: Closing;
  /** The results that the request was the first to go without. */
  cleared?: ClearedResult[];
  outcome?: Outcome;
}

/** One with an attempt is stored as started, and must be run next. */
export type NewCall = Pick<Call, "toolUseId" | "name" | "summary" | "result" | "attempts">;

export interface FailedAttempt {
  message: string;
  retryAt: number;
  /** The API rejected the thinking in this message, so it is left out from there to the latest. */
  dropThinkingFrom?: number;
  /** The API no longer has the job's container, so the next request starts a new one. */
  dropContainer?: boolean;
  /** All that requests go without from now on. */
  refused?: Refused;
  /** The next request goes in a new window. */
  closing?: Closing;
  mayBePaid?: boolean;
}

export interface SettledCall {
  result: ToolResult;
  /** The text that was cut from the result for its length, and where in the result it belongs. */
  remainder?: { start: number; text: string };
  /** Words from the caller that go with the result but cannot be part of it. They wait in the inbox. */
  message?: Block[];
  /** It is its step's only call, so the same commit can append the results. */
  endsStep?: boolean;
}
