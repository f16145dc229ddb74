import type { Block } from "../domain/history/content.ts";
import type { Response } from "../domain/history/step.ts";
import type { Snapshot, ToolDefinition } from "../domain/model/model-options.ts";
import { readAnswer, withoutCalls } from "./xml-calls.ts";
import { decode, encode, stopReasonOf } from "./xml-codec.ts";
import { describeTools } from "./xml-prompt.ts";

/**
 * A tool protocol. The loop and the store know calls and results only as `tool_use` and `tool_result` blocks, and a
 * codec stands between those and what the model reads and writes.
 */
export interface Codec {
  /** Adds a `tool_use` block for each call in the response. */
  decode(response: Response, step: number): Response;
  /** Gives the stop reason that the native protocol would give to a decoded response. */
  stopReasonOf(response: Response): string | null;
  /** Gives a message as the model reads it. `before` is the previous message, whose calls this one answers. */
  encode(content: Block[], before: Block[]): Block[];
  /** Gives the model's text without its calls. */
  withoutCalls(text: string): string;
  /** Extracts the job's result from its final text. */
  answer(text: string): string;
}

const nativeCodec: Codec = {
  decode: (response) => response,
  stopReasonOf: ({ stopReason }) => stopReason,
  encode: (content) => content,
  withoutCalls: (text) => text,
  answer: (text) => text,
};

export function codecOf({ options, tools }: Snapshot): Codec {
  if (options.tool_protocol === "native") return nativeCodec;
  return {
    decode: (response, step) => decode(response, step, tools),
    stopReasonOf,
    encode,
    withoutCalls,
    answer: readAnswer,
  };
}

/** Builds the snapshot's fields for these tools. The description is stored, so that a later version sends the same. */
export function withTools(
  { options, system }: { options: Snapshot["options"]; system: Omit<Snapshot["system"], "tools"> },
  tools: ToolDefinition[],
): Pick<Snapshot, "system" | "tools"> {
  return { tools, system: { ...system, tools: options.tool_protocol === "xml" ? describeTools(tools) : "" } };
}
