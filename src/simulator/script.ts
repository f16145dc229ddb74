import { readFileSync } from "node:fs";
import type { Frame } from "./frames.ts";
import { type OutputBlock, PARTIAL_JSON } from "./output.ts";
import type { Block, Fault, Prompt, Reply, ScriptedModel } from "./types.ts";

/** Returns a reply of plain text, which ends the model's turn. */
export function says(content: string): Reply {
  return { content: [text(content)] };
}

/** Returns a reply made of these blocks. If one is a `toolUse`, the reply asks for that tool to be run. */
export function calls(...blocks: Block[]): Reply {
  return { content: blocks };
}

/** Makes the request fail. `reply` is what the model was saying when a fault broke its stream. */
export function fails(fault: Fault, reply: Reply = {}): Reply {
  return { ...reply, fault };
}

/** Replays one recorded stream from a file with a JSON event on each line. The request must ask for a stream. */
export function recording(path: string): Reply {
  const lines = readFileSync(path, "utf8").split("\n");
  return { frames: lines.filter((line) => line.trim() !== "").map((line) => JSON.parse(line)) };
}

/** Reads a file like that of `recording` with several responses in it, and returns a reply for each. */
export function recordings(path: string): Reply[] {
  const replies: { frames: object[] }[] = [];
  for (const frame of (recording(path).frames ?? []) as Frame[]) {
    if (frame.type === "message_start") replies.push({ frames: [] });
    replies.at(-1)?.frames.push(frame);
  }
  return replies;
}

/** Returns a text block, for use in `calls`. */
export function text(content: string): Block {
  return { type: "text", text: content };
}

/** Returns a text block that cites a page. A `webSearchResult` earlier in the conversation must have the same URL. */
export function cited(content: string, source: { url: string; title: string | null; cited_text: string }): Block {
  const citation = { type: "web_search_result_location", encrypted_index: "c2ltdWxhdGVk", ...source };
  return { ...text(content), citations: [citation] };
}

/** Returns a thinking block. The simulator signs it, or leaves it out if the request has thinking off. */
export function thinking(thoughts: string): Block {
  return { type: "thinking", thinking: thoughts };
}

/** Returns a thinking block whose text the API withholds. */
export function redactedThinking(): Block {
  return { type: "redacted_thinking" };
}

/** Returns a call of the tool with this name. Without `id`, the call gets a new id in each response. */
export function toolUse(name: string, input: unknown, id?: string): Block {
  return { type: "tool_use", id, name, input };
}

/** Marks a tool call as made by running code. `toolId` is the id of the `codeExecution` call that runs the code. */
export function madeByCode(call: Block, toolId: string): Block {
  return { ...call, caller: { type: "code_execution_20260120", tool_id: toolId } };
}

/** Returns a call of the memory tool, as in `memory({ command: "view", path: "/memories" })`. */
export function memory(input: unknown): Block {
  return toolUse("memory", input);
}

/** Returns a call of the text editor tool, as in `editor({ command: "view", path: "notes.md" })`. */
export function editor(input: unknown): Block {
  return toolUse("str_replace_based_edit_tool", input);
}

/** Returns a tool call that streams exactly this unfinished JSON. Use it with the stop reason "max_tokens". */
export function cutToolUse(name: string, partialJson: string): Block {
  const block: OutputBlock = { ...toolUse(name, {}), [PARTIAL_JSON]: partialJson };
  return block;
}

/** Returns a call of the server's web search. Nothing is searched, so script its `webSearchResult` too. */
export function webSearch(query: string, id?: string): Block {
  return { type: "server_tool_use", id, name: "web_search", input: { query } };
}

/** Returns the pages that a search found, each merged over an example. The id defaults to the oldest open call. */
export function webSearchResult(toolUseId?: string, results: object[] = [{}]): Block {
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

/** Returns a call of the server's shell. Nothing is run, so script its `codeExecutionResult` too. */
export function codeExecution(command: string, id?: string): Block {
  return { type: "server_tool_use", id, name: "bash_code_execution", input: { command } };
}

/** Returns the output of a command that succeeded. The id defaults to that of the oldest command without a result. */
export function codeExecutionResult(stdout: string, toolUseId?: string): Block {
  const content = { type: "bash_code_execution_result", stdout, stderr: "", return_code: 0, content: [] };
  return { type: "bash_code_execution_tool_result", tool_use_id: toolUseId, content };
}

type Step = Reply | ScriptedModel;

/**
 * Returns a model that gives its nth reply on the nth turn of a conversation, and then repeats the last. A retry gets
 * the same reply, and any number of jobs can share the model. A reply may be a function of the prompt.
 */
export function byTurn(...replies: Step[]): ScriptedModel {
  return (prompt) => play(replies, prompt.turn, prompt);
}

/** Returns a model that gives each request the next reply, and then repeats the last. A retry gets a new reply. */
export function inOrder(...replies: Step[]): ScriptedModel {
  let asked = 0;
  return (prompt) => play(replies, asked++, prompt);
}

function play(replies: Step[], index: number, prompt: Prompt): Reply | Promise<Reply> {
  const step = replies[Math.min(index, replies.length - 1)];
  if (!step) throw new Error("The script is empty. Give it at least one reply.");
  return typeof step === "function" ? step(prompt) : step;
}
