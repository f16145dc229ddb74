import { isCall, isServerResult, isThinking, newId, openServerCalls, resultTypeOf } from "./blocks.ts";
import type { Edited } from "./editing/edit.ts";
import type { Switches } from "./options.ts";
import type { ApiRequest } from "./request.ts";
import { CHARS_PER_TOKEN, textTokens } from "./tokens.ts";
import type { Block, Reply } from "./types.ts";

/** This key holds the unfinished JSON of a call. It is a symbol, so that it never shows in a response body. */
export const PARTIAL_JSON = Symbol("partial JSON");
export type OutputBlock = Block & { [PARTIAL_JSON]?: string };

const TEXT_FIELDS: Record<string, string> = { text: "text", thinking: "thinking", redacted_thinking: "data" };
const ID_PREFIXES: Record<string, string> = { server_tool_use: "srvtoolu", mcp_tool_use: "mcptoolu" };

export interface Output {
  content: OutputBlock[];
  tokens: number;
  thinkingTokens: number;
  stopReason: string;
  stopSequence: string | null;
  stopDetails: object | null;
}

/** Lets the model say its scripted reply, up to a stop sequence, `max_tokens` or the end of the window. */
export function generate(reply: Reply, request: ApiRequest, edited: Edited, switches: Switches): Output {
  const { max_tokens = 0, stop_sequences = [] } = request.params;
  const freeTokens = request.spec.window - edited.tokens;
  const limitReason = freeTokens < max_tokens ? "model_context_window_exceeded" : "max_tokens";
  const scripted = (reply.content ?? []).filter((block) => request.thinkingOn || !isThinking(block));
  const stopReason = reply.stop_reason ?? (scripted.some(({ type }) => type === "tool_use") ? "tool_use" : "end_turn");
  const output: Output = {
    content: [],
    tokens: 0,
    thinkingTokens: 0,
    stopReason,
    stopSequence: null,
    stopDetails: null,
  };

  for (const next of scripted) {
    const block = withIds(next, edited, output.content);
    const whole = generatedText(block);
    const stoppable = block.type === "text" || (block.type === "thinking" && switches.stopInThinking);
    const stop = stoppable ? findStop(whole, stop_sequences, switches) : undefined;
    const wanted = stop?.text ?? whole;
    const said = cutAt(wanted, (Math.min(max_tokens, freeTokens) - output.tokens) * CHARS_PER_TOKEN);

    if (said === whole) output.content.push(block);
    else if (said !== "") output.content.push(withText(block, said));
    output.tokens += textTokens(said);
    if (isThinking(block)) output.thinkingTokens += textTokens(said);

    if (said !== wanted) return { ...output, stopReason: limitReason };
    if (stop) return { ...output, stopReason: "stop_sequence", stopSequence: stop.sequence };
  }
  return { ...output, stopDetails: reply.stop_details ?? null };
}

/** Finds the stop sequence that is complete first, and the text that is output when it fires. */
export function findStop(
  text: string,
  sequences: string[],
  { echoStopSequence }: Switches,
): { sequence: string; text: string } | undefined {
  const [first] = sequences
    .filter((sequence) => text.includes(sequence))
    .map((sequence) => ({ sequence, end: text.indexOf(sequence) + sequence.length }))
    .sort((a, b) => a.end - b.end);
  if (!first) return undefined;
  return { sequence: first.sequence, text: text.slice(0, first.end - (echoStopSequence ? 0 : first.sequence.length)) };
}

export function inputJson(call: OutputBlock): string {
  return call[PARTIAL_JSON] ?? JSON.stringify(call.input);
}

/** Ids are made for each response, so that a script can give the same reply twice. */
function withIds(block: Block, edited: Edited, before: Block[]): Block {
  if (isCall(block)) {
    const id = block.id ?? newId(ID_PREFIXES[block.type] ?? "toolu");
    return { ...block, id, input: block.input ?? {} };
  }
  if (!isServerResult(block) || block.tool_use_id !== undefined) return block;
  const open = openServerCalls([...edited.messages, { role: "assistant", content: before }]);
  const call = open.find((candidate) => resultTypeOf(candidate) === block.type) ?? open[0];
  return { ...block, tool_use_id: call?.id };
}

/** Returns the part of a block that costs output tokens. What the server adds, such as search results, costs none. */
function generatedText(block: OutputBlock): string {
  if (isCall(block)) return inputJson(block);
  const field = TEXT_FIELDS[block.type];
  return field ? (block[field] ?? "") : "";
}

function withText(block: Block, text: string): OutputBlock {
  const field = TEXT_FIELDS[block.type];
  return field ? { ...block, [field]: text } : { ...block, input: {}, [PARTIAL_JSON]: text };
}

/** The model never stops in the middle of a surrogate pair. */
function cutAt(text: string, length: number): string {
  return text.length <= length ? text : text.slice(0, Math.max(0, length)).replace(/[\ud800-\udbff]$/, "");
}
