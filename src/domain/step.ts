import type { Block, ToolResult } from "./content.ts";
import type { Call, Outcome } from "./job.ts";
import type { Charge } from "./usage.ts";

/** A whole response of the model. */
export interface Response {
  content: Block[];
  stopReason: string | null;
  stopDetails: { category?: string | null; explanation?: string | null } | null;
  /** Ids of the tool calls whose input was not complete JSON. */
  brokenCalls: string[];
  model: string;
  requestId: string | null;
  charge: Charge;
  /** The size of the prompt after editing. */
  contextTokens: number;
  appliedEdits: Block[];
}

/**
 * What follows from a response. It is committed with the response, so a stored job is always in one of three
 * states: it has calls to settle, it is ready to ask the model, or its run has ended.
 */
export interface Sequel {
  calls?: Pick<Call, "toolUseId" | "name" | "summary" | "result">[];
  /** Our answer to a response that stopped short. */
  note?: string;
  /** The response was cut off before it got anything done. */
  cutOff?: boolean;
  outcome?: Outcome;
}

export interface FailedAttempt {
  message: string;
  retryAt: number;
  /** The API rejected the thinking in this message, so it is left out from there to the latest. */
  dropThinkingFrom?: number;
}

export interface SettledCall {
  result: ToolResult;
  /** The text that was cut from the result for its length. */
  remainder?: string;
}
