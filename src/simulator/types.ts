// biome-ignore lint/suspicious/noExplicitAny: scripts and tests reach into JSON of every shape, unknown blocks included.
export type Json = any;

/** A content block, in the API's format. */
export interface Block {
  type: string;
  [field: string]: Json;
}

export interface Message {
  role: "user" | "assistant" | "system";
  content: Block[];
}

/** Stands in for Claude. It may wait for ever without holding up other requests. If it throws, the API gives a 500. */
export type ScriptedModel = (prompt: Prompt) => Reply | Promise<Reply>;

/** Holds what the model sees after context editing. Nothing that was cleared or compacted is reachable from here. */
export interface Prompt {
  model: string;
  system: string;
  /** An MCP toolset goes by the name of its server. */
  tools: { name: string; type?: string }[];
  /** After a compaction, the first message is a user message that holds the summary. */
  messages: Message[];
  /** Holds the text of the first user message. */
  task: string;
  /** Counts the assistant messages, so it is 0 on the first request and again right after a compaction. */
  turn: number;
  /** Lists all tool results, oldest first. */
  results: ToolResult[];
  /** Lists the tool results in the final user message. */
  lastResults: ToolResult[];
  inputTokens: number;
  /** Warns that results are about to be cleared. The API warns only when the request has the memory tool. */
  clearingSoon: boolean;
  /** Is true when the prompt starts at a compaction summary. */
  compacted: boolean;
  toolChoice: "auto" | "any" | "tool" | "none";
  /** Holds the id of the container that the request named. */
  container?: string;
  /** Aborts when the connection closes before the reply is complete. */
  signal: AbortSignal;
}

/** A tool's result, with the id, name and input of the call that it answers. */
export interface ToolResult {
  id: string;
  name: string;
  input: Json;
  text: string;
  isError: boolean;
  /** Is true when context editing has replaced the text with a placeholder. */
  cleared: boolean;
}

/** A scripted answer to one request. `says`, `calls` and `fails` build the usual ones. */
export interface Reply {
  /** Ids and signatures are filled in for each response. A block of an unknown type is passed on whole. */
  content?: Block[];
  /** Defaults to "tool_use" when there is a `tool_use` block, else "end_turn". */
  stop_reason?: string;
  stop_details?: object;
  /** These fields override the computed usage. */
  usage?: object;
  /** Gives the response a container even though `content` has no code execution call. */
  container?: boolean;
  fault?: Fault;
  /** These raw events are sent as they are, in place of `content`. */
  frames?: object[];
  /** Slows a stream by waiting this long before each delta. */
  deltaDelayMs?: number;
  /** The reply is one `message_start` with a usage of zero, as when code in the container makes its next call. */
  fromCode?: boolean;
  /**
   * Changes the events on their way, as a gateway does. A string is sent as it is. The API behind the gateway knows
   * nothing of the changes, so it refuses a later request in which they break a rule.
   */
  reshape?: (frames: Json[]) => (Json | string)[];
  /** After the last event the socket is destroyed, or pings go on for ever. By default the stream ends cleanly. */
  ending?: "cut" | "pings";
}

/** A way for a request to fail, for use in `fails`. */
export type Fault =
  /** The API answers with an error in its own format. */
  | {
      kind: "http";
      status: number;
      /** Defaults to the type that the API gives with this status. */
      type?: string;
      message?: string;
      errorCode?: string;
      /** Names the blocks that a media error is about, such as `messages.2.content.0.content.1`. */
      paths?: string[];
      headers?: Record<string, string>;
    }
  /** A gateway answers with any status and body. An object is sent as JSON, and a string as HTML. */
  | { kind: "gateway"; status: number; body: object | string; contentType?: string }
  /** The socket is destroyed before any header. */
  | { kind: "drop" }
  /** The socket is destroyed after some deltas. */
  | { kind: "cut" }
  /** The stream ends cleanly after some deltas, without `message_stop`. */
  | { kind: "early_end" }
  /** An error event follows some deltas. Its type defaults to `overloaded_error`. */
  | { kind: "stream_error"; type?: string; message?: string }
  /** Nothing follows `message_start`, and the socket stays open. */
  | { kind: "silence" }
  /** Nothing is sent at all, and the socket stays open. */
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

/** A request that the simulator received, and what became of it. */
export interface LoggedRequest {
  path: string;
  /** Holds the parsed JSON as it was sent. It is undefined when the body was too large or did not parse. */
  body: Json;
  headers: Record<string, string | string[] | undefined>;
  betas: string[];
  prompt?: Prompt;
  status?: number;
  error?: string;
  /** If the stream broke, this holds only what `message_start` reported. */
  usage?: Usage;
  appliedEdits?: AppliedEdit[];
  messageId?: string;
  /** Is true once `message_stop` was written, or the whole body of a response that is not streamed. */
  completed: boolean;
  /** Is true if the client closed the connection before the response ended. */
  aborted: boolean;
  receivedAt: number;
}
