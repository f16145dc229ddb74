import type { ModelSpec } from "./models.ts";
import type { LoggedRequest, Prompt, ScriptedModel } from "./types.ts";

/** These switches choose behaviour that the API leaves undocumented, and limits that a test may want to lower. */
export interface Switches {
  /** By default the cleared range stays put until the edited prompt passes the trigger again. It can move each turn. */
  clearing: "stepped" | "every_turn";
  /** Keeps results that the model has not read yet safe from clearing. Defaults to true. */
  protectUnread: boolean;
  /** Makes the results of excluded tools use up the clearing edit's `keep`. Defaults to false. */
  excludedCountTowardKeep: boolean;
  /** Replaces the text of a cleared result. Defaults to "[Tool result cleared]". */
  placeholder: string;
  /** Sets `prompt.clearingSoon` from this share of the clearing trigger on. Defaults to 0.8. */
  warnAt: number;
  /** Says what `clear_thinking_20251015` counts as one turn. Defaults to "message". */
  thinkingTurn: "message" | "tool_loop";
  /** Acts as an older account, whose thinking is checked against its prefix only on the newest models or on request. */
  oldAccount: boolean;
  /** Counts any change to the latest assistant message, such as appended text, as a change to its thinking. */
  freezeLatestTurn: boolean;
  /** Accepts a conversation that starts with an assistant message. */
  allowAssistantFirst: boolean;
  /** Makes the matched stop sequence part of the output. */
  echoStopSequence: boolean;
  /** Lets stop sequences fire inside thinking. */
  stopInThinking: boolean;
  /** Lets stop sequences fire inside a compaction summary. */
  stopInSummary: boolean;
  /** Makes a compaction fail, as if the model had called a tool, unless the edit's `instructions` forbid calls. */
  callsInSummary: boolean;
  /** A request with more stop sequences than this gets a 400. There is no limit by default. */
  maxStopSequences: number;
  /** A request with more JSON values than this gets a 400. There is no limit by default. */
  maxJsonValues: number;
  /** A larger request gets a 413. Defaults to 128 MiB. */
  maxBodyBytes: number;
  /** A lower compaction trigger gets a 400. Defaults to 50,000 tokens. */
  minCompactionTrigger: number;
  /** Writes a compaction summary. Null is a failed compaction, which leaves the history in force. */
  summarize: (prompt: Prompt, instructions: string | undefined) => string | null | Promise<string | null>;
  /** Gives the time by which cache entries and containers expire. Defaults to `Date.now`. */
  now: () => number;
}

export interface SimulatorOptions extends Partial<Switches> {
  /** Answers in place of Claude. Write a function, or build one with `byTurn` or `inOrder`. */
  model: ScriptedModel;
  /** The server listens on this port. Defaults to a free one. */
  port?: number;
  /** When set, any other key gets a 401. Otherwise any non-empty key will do. */
  apiKey?: string;
  /** With false, `requests` stays empty and `rejected` keeps only its first hundred, which saves memory. */
  record?: boolean;
  /** Is called once for each `/v1/messages` request when it has ended, however it ended. */
  onRequest?: (request: LoggedRequest) => void;
  /** Adds models by id, or overrides fields of known ones. A new model starts as a copy of Opus 5.5. */
  models?: Record<string, Partial<ModelSpec>>;
}

export type Settings = SimulatorOptions & Switches;

const DEFAULTS: Switches = {
  clearing: "stepped",
  protectUnread: true,
  excludedCountTowardKeep: false,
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
  // The summary is the bare task, so a script that goes by `prompt.task` still knows its job after a compaction.
  summarize: ({ task }) => task.slice(0, 2000).toWellFormed() || "The conversation so far.",
  now: () => Date.now(),
};

export function withDefaults(options: SimulatorOptions): Settings {
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  return { ...DEFAULTS, ...Object.fromEntries(given), model: options.model };
}
