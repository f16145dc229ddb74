import type { IncomingHttpHeaders } from "node:http";

// biome-ignore lint/suspicious/noExplicitAny: scripts and tests reach into JSON of every shape, unknown blocks included.
export type Json = any;

export interface Block {
  type: string;
  [field: string]: Json;
}

export interface Message {
  role: "user" | "assistant" | "system";
  content: Block[];
}

/** May wait forever without holding up other requests. A throw becomes a 500 and the request's `error`. */
export type ScriptedModel = (prompt: Prompt) => Reply | Promise<Reply>;

/** What the model gets to see, after context editing. Nothing that was cleared or compacted is reachable from here. */
export interface Prompt {
  model: string;
  system: string;
  /** An MCP toolset goes by the name of its server. */
  tools: { name: string; type?: string }[];
  /** After a compaction, the first message is a user message that holds the summary. */
  messages: Message[];
  /** The text of the first user message. */
  task: string;
  /** The number of assistant messages, so 0 on the first request and again right after a compaction. */
  turn: number;
  /** All tool results, oldest first. */
  results: ToolResult[];
  /** The results in the final user message. */
  lastResults: ToolResult[];
  inputTokens: number;
  /** The API's warning that results are about to be cleared. Given only when the memory tool is present. */
  clearingSoon: boolean;
  /** Whether the prompt starts at a compaction summary. */
  compacted: boolean;
  toolChoice: "auto" | "any" | "tool" | "none";
  /** The id of the container that the request named. */
  container?: string;
  /** Raised when the connection closes before the reply is complete. */
  signal: AbortSignal;
}

export interface ToolResult {
  id: string;
  name: string;
  input: Json;
  text: string;
  isError: boolean;
  cleared: boolean;
}

/** Ids and signatures are filled in for each response. A block of an unknown type is passed on whole. */
export type ReplyBlock = Block;

export interface Reply {
  content?: ReplyBlock[];
  /** Defaults to "tool_use" when there is a `tool_use` block, else "end_turn". */
  stop_reason?: string;
  stop_details?: object;
  /** Merged over the computed usage. */
  usage?: object;
  /** Gives the response a container even though `content` has no code execution call. */
  container?: boolean;
  fault?: Fault;
  /** Raw events, sent as they are in place of `content`. */
  frames?: object[];
  deltaDelayMs?: number;
  /** The reply is one `message_start` with a usage of zero, as when code in the container makes its next call. */
  fromCode?: boolean;
  /**
   * Changes the events on their way, as a gateway does. A string is sent as it is. The API behind the gateway knows
   * nothing of the changes, so it takes none of them back that break a rule.
   */
  reshape?: (frames: Json[]) => (Json | string)[];
  /** After the last event the socket is destroyed, or pings go on for ever. By default the stream ends cleanly. */
  ending?: "cut" | "pings";
}

export type Fault =
  | {
      kind: "http";
      status: number;
      /** Defaults to the type that the API gives with this status. */
      type?: string;
      message?: string;
      errorCode?: string;
      /** The blocks that a media error names, such as `messages.2.content.0.content.1`. */
      paths?: string[];
      headers?: Record<string, string>;
    }
  /** Any status and body, as a gateway answers. An object is sent as JSON, and a string as HTML. */
  | { kind: "gateway"; status: number; body: object | string; contentType?: string }
  /** The socket is destroyed before any header. */
  | { kind: "drop" }
  /** The socket is destroyed after some deltas. */
  | { kind: "cut" }
  /** A clean end after some deltas, without `message_stop`. */
  | { kind: "early_end" }
  /** An error event after some deltas, `overloaded_error` by default. */
  | { kind: "stream_error"; type?: string; message?: string }
  /** `message_start`, then nothing, with the socket open. */
  | { kind: "silence" }
  /** Nothing at all, with the socket open. */
  | { kind: "no_headers" };

export interface InputUsage {
  input_tokens: number;
  cache_creation_input_tokens: number;
  cache_read_input_tokens: number;
  cache_creation: { ephemeral_5m_input_tokens: number; ephemeral_1h_input_tokens: number };
}

export interface Usage extends InputUsage {
  output_tokens: number;
  [field: string]: Json;
}

export interface AppliedEdit {
  type: "clear_tool_uses_20250919" | "clear_thinking_20251015";
  cleared_input_tokens: number;
  cleared_tool_uses?: number;
  cleared_thinking_turns?: number;
}

export interface LoggedRequest {
  path: string;
  /** The parsed JSON as it was sent; undefined when it was too large or did not parse. */
  body: Json;
  headers: IncomingHttpHeaders;
  betas: string[];
  prompt?: Prompt;
  status?: number;
  error?: string;
  /** For a stream that broke, only what `message_start` reported. */
  usage?: Usage;
  appliedEdits?: AppliedEdit[];
  messageId?: string;
  /** `message_stop` was written, or the whole body of a response that is not streamed. */
  completed: boolean;
  /** The client hung up first. */
  aborted: boolean;
  receivedAt: number;
}
