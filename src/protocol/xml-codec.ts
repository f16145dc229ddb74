import { type Block, isToolUse, textOf } from "../domain/history/content.ts";
import { type Response, wasCutOff } from "../domain/history/step.ts";
import type { ToolDefinition } from "../domain/model/model-options.ts";
import { abbreviate } from "../util/text.ts";
import { describedTool } from "./built-in-tools.ts";
import { type Typed, typeArguments } from "./xml-arguments.ts";
import { END_OF_CALLS, quoted, readCalls, type WrittenCall } from "./xml-calls.ts";
import { writeResults } from "./xml-results.ts";

/** The text is kept as it came, and a `tool_use` block is appended for each of its calls. */
export function decode(response: Response, step: number, tools: ToolDefinition[]): Response {
  const stopped = response.stopReason === "stop_sequence";
  const last = response.content.at(-1);
  const cutAt = response.content.findIndex((block) => isCutSummary(block, stopped && block === last));
  if (cutAt >= 0) return withoutCutSummary(response, cutAt);
  if (stopped && last?.type !== "text") return response;

  // The API leaves the stop sequence out, and a gateway may not.
  const isOpen = stopped && !String(last?.text).trimEnd().endsWith(END_OF_CALLS);
  const content = isOpen
    ? response.content.with(-1, { ...(last as Block), text: last?.text + END_OF_CALLS })
    : response.content;
  const text = textOf(content);
  const calls = readCalls(text);
  if (calls.length === 0 && wasCutOff(response) && /<function_calls>\s*(<[^<>]*)?$/.test(text.slice(-200))) {
    calls.push({ name: "", arguments: [] });
  }

  const brokenCalls = new Map<string, string>();
  const uses = calls.map((call, index): Block => {
    const id = `call_${step}_${index + 1}`;
    const typed = inputOf(call, tools);
    if (!typed.ok) brokenCalls.set(id, typed.problem);
    return { type: "tool_use", id, name: abbreviate(call.name, 128) || "unknown", input: typed.ok ? typed.input : {} };
  });
  return { ...response, content: [...content, ...uses], brokenCalls };
}

function inputOf(call: WrittenCall, tools: ToolDefinition[]): Typed {
  if (call.problem) return { ok: false, problem: call.problem };
  const tool = tools.find(({ name }) => name === call.name);
  if (tool) return typeArguments(call, describedTool(tool).schema);
  return { ok: false, problem: `there is no tool ${quoted(call.name)}. Use a name from <tools>` };
}

/** A summary that quotes a call may be ended by the stop sequence, with or without the rest of the response. */
function isCutSummary({ type, content }: Block, endsResponse: boolean): boolean {
  return type === "compaction" && (endsResponse || String(content).trimEnd().endsWith("</invoke>"));
}

/** A cut summary must not replace the window, and the calls that follow it must not run. Both stay on record. */
function withoutCutSummary(response: Response, at: number): Response {
  const failed = { type: "compaction", content: null, unfinished: response.content.slice(at) };
  return { ...response, stopReason: "stop_sequence", content: [...response.content.slice(0, at), failed] };
}

export function stopReasonOf({ stopReason, content }: Response): string | null {
  // A gateway may ignore the stop sequence, or report it as the end of the turn.
  if (stopReason === "end_turn" && content.some(isToolUse)) return "tool_use";
  if (stopReason !== "stop_sequence") return stopReason;
  return content.at(-1)?.type === "compaction" ? "compaction" : "tool_use";
}

export function encode(content: Block[], before: Block[]): Block[] {
  const results = content.filter(({ type }) => type === "tool_result");
  const rest = content.filter(({ type }) => type !== "tool_result" && type !== "tool_use");
  return results.length > 0 ? [...writeResults(results, before), ...rest] : rest;
}
