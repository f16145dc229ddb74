import type { ModelFacts } from "./models.ts";
import type { LoggedRequest, Prompt, ScriptedModel } from "./types.ts";

/** Behaviour that the API leaves undocumented, and limits that a test may want to lower. */
export interface Switches {
  /** Whether the cleared range stays put until the edited prompt passes the trigger again, or moves on every turn. */
  clearing: "stepped" | "every_turn";
  /** Whether results that the model has not read yet are safe from clearing. */
  protectUnread: boolean;
  excludedCountTowardKeep: boolean;
  /** Whether the results of server tools are cleared and counted like any others. */
  clearServerResults: boolean;
  /** What a cleared result says. */
  placeholder: string;
  /** The share of the trigger from which the model is warned. */
  warnAt: number;
  /** What `clear_thinking_20251015` counts as one turn. */
  thinkingTurn: "message" | "tool_loop";
  /** Older accounts get the prefix check only on the newest models, or when they ask for it. */
  oldAccount: boolean;
  /** Whether any change to the latest assistant message, such as appended text, counts as modifying its thinking. */
  freezeLatestTurn: boolean;
  allowAssistantFirst: boolean;
  /** Whether the matched stop sequence is part of the output. */
  echoStopSequence: boolean;
  stopInThinking: boolean;
  stopInSummary: boolean;
  /** Whether the model calls a tool in place of summarizing, unless the edit's `instructions` forbid that. */
  callsInSummary: boolean;
  maxStopSequences: number;
  maxJsonValues: number;
  maxBodyBytes: number;
  minCompactionTrigger: number;
  /** Writes a compaction summary. Null is a failed compaction, which leaves the history in force. */
  summarize: (prompt: Prompt, instructions: string | undefined) => string | null | Promise<string | null>;
  /** The clock that cache entries and containers expire by. */
  now: () => number;
}

export interface SimulatorOptions extends Partial<Switches> {
  model: ScriptedModel;
  /** Defaults to a free one. */
  port?: number;
  /** When set, any other key gets a 401. Otherwise any non-empty key will do. */
  apiKey?: string;
  /** Whether to keep `requests`. Defaults to true. */
  record?: boolean;
  /** Called once for each `/v1/messages` request when it has ended, however it ended. */
  onRequest?: (request: LoggedRequest) => void;
  /** Adds models, or overrides facts of known ones. */
  models?: Record<string, Partial<ModelFacts>>;
}

export type Settings = SimulatorOptions & Switches;

const DEFAULTS: Switches = {
  clearing: "stepped",
  protectUnread: true,
  excludedCountTowardKeep: false,
  clearServerResults: true,
  placeholder: "[Tool result cleared]",
  warnAt: 0.8,
  thinkingTurn: "message",
  oldAccount: false,
  freezeLatestTurn: false,
  allowAssistantFirst: false,
  echoStopSequence: false,
  stopInThinking: false,
  stopInSummary: false,
  callsInSummary: false,
  maxStopSequences: Number.POSITIVE_INFINITY,
  maxJsonValues: Number.POSITIVE_INFINITY,
  maxBodyBytes: 128 * 1024 * 1024,
  minCompactionTrigger: 50_000,
  // The bare task, so that a script that goes by `prompt.task` still knows its job after a compaction.
  summarize: ({ task }) => task.slice(0, 2000).toWellFormed() || "The conversation so far.",
  now: () => Date.now(),
};

export function withDefaults(options: SimulatorOptions): Settings {
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  return { ...DEFAULTS, ...Object.fromEntries(given), model: options.model };
}
