import { readFileSync } from "node:fs";
import type { Frame } from "./frames.ts";
import { type OutputBlock, PARTIAL_JSON } from "./output.ts";
import type { Fault, Prompt, Reply, ReplyBlock, ScriptedModel } from "./types.ts";

export function says(words: string): Reply {
  return { content: [text(words)] };
}

export function calls(...blocks: ReplyBlock[]): Reply {
  return { content: blocks };
}

/** `reply` is what the model was saying when the fault struck. */
export function fails(fault: Fault, reply: Reply = {}): Reply {
  return { ...reply, fault };
}

/** Reads a file that has one JSON event on each line. */
export function recording(path: string): Reply {
  const lines = readFileSync(path, "utf8").split("\n");
  return { frames: lines.filter((line) => line.trim() !== "").map((line) => JSON.parse(line)) };
}

/** Reads a file with several responses of one conversation. */
export function recordings(path: string): Reply[] {
  const replies: { frames: object[] }[] = [];
  for (const frame of (recording(path).frames ?? []) as Frame[]) {
    if (frame.type === "message_start") replies.push({ frames: [] });
    replies.at(-1)?.frames.push(frame);
  }
  return replies;
}

export function text(words: string): ReplyBlock {
  return { type: "text", text: words };
}

/** Text that cites a page which a web search found. */
export function cited(words: string, source: { url: string; title: string | null; cited_text: string }): ReplyBlock {
  const citation = { type: "web_search_result_location", encrypted_index: "c2ltdWxhdGVk", ...source };
  return { ...text(words), citations: [citation] };
}

export function thinking(thoughts: string): ReplyBlock {
  return { type: "thinking", thinking: thoughts };
}

export function redactedThinking(): ReplyBlock {
  return { type: "redacted_thinking" };
}

export function toolUse(name: string, input: unknown, id?: string): ReplyBlock {
  return { type: "tool_use", id, name, input };
}

/** The same call, made by the code of the server call with this id. */
export function madeByCode(call: ReplyBlock, toolId: string): ReplyBlock {
  return { ...call, caller: { type: "code_execution_20260120", tool_id: toolId } };
}

export function memory(input: unknown): ReplyBlock {
  return toolUse("memory", input);
}

export function editor(input: unknown): ReplyBlock {
  return toolUse("str_replace_based_edit_tool", input);
}

/** Streams exactly this unfinished JSON. Use it with the stop reason "max_tokens". */
export function cutToolUse(name: string, partialJson: string): ReplyBlock {
  const block: OutputBlock = { ...toolUse(name, {}), [PARTIAL_JSON]: partialJson };
  return block;
}

export function webSearch(query: string, id?: string): ReplyBlock {
  return { type: "server_tool_use", id, name: "web_search", input: { query } };
}

/** Without an id, it answers the oldest search that is still open. */
export function webSearchResult(toolUseId?: string, results: object[] = [{}]): ReplyBlock {
  const page = {
    type: "web_search_result",
    title: "Example",
    url: "https://example.com/",
    encrypted_content: "c2ltdWxhdGVk",
    page_age: null,
  };
  const content = results.map((result) => ({ ...page, ...result }));
  return { type: "web_search_tool_result", tool_use_id: toolUseId, content };
}

export function codeExecution(command: string, id?: string): ReplyBlock {
  return { type: "server_tool_use", id, name: "bash_code_execution", input: { command } };
}

/** Without an id, it answers the oldest command that is still open. */
export function codeExecutionResult(stdout: string, toolUseId?: string): ReplyBlock {
  const content = { type: "bash_code_execution_result", stdout, stderr: "", return_code: 0, content: [] };
  return { type: "bash_code_execution_tool_result", tool_use_id: toolUseId, content };
}

type Step = Reply | ScriptedModel;

/** Picks by `prompt.turn`, so a retry gets the same reply and any number of jobs can share it. The last one repeats. */
export function byTurn(...replies: Step[]): ScriptedModel {
  return (prompt) => play(replies, prompt.turn, prompt);
}

/** Picks by the number of requests so far, so a retry gets the next reply. The last one repeats. */
export function inOrder(...replies: Step[]): ScriptedModel {
  let asked = 0;
  return (prompt) => play(replies, asked++, prompt);
}

function play(replies: Step[], index: number, prompt: Prompt): Reply | Promise<Reply> {
  const step = replies[Math.min(index, replies.length - 1)];
  if (!step) throw new Error("The script is empty. Give it at least one reply.");
  return typeof step === "function" ? step(prompt) : step;
}
