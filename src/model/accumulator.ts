import type {
  BetaRawContentBlockDelta,
  BetaRawMessageStreamEvent,
} from "@anthropic-ai/sdk/resources/beta/messages/messages";
import type { Block } from "../domain/content.ts";
import type { Container } from "../domain/job.ts";
import { isObject, parseJson } from "../domain/json.ts";
import { CHARACTERS_PER_TOKEN } from "../domain/size.ts";
import type { Response } from "../domain/step.ts";
import type { ReportedUsage } from "./prices.ts";

/**
 * Builds a response from its stream. The SDK's own helper completes a tool input that was cut short without saying
 * so, and a `str_replace` that lost its `new_str` would then read as a deletion.
 */
export class Accumulator {
  /** The latest totals, which are there even when the stream breaks. */
  usage: ReportedUsage | undefined;
  firstUsage: ReportedUsage = {};
  stopped = false;
  stopReason: string | null = null;
  stopDetails: Response["stopDetails"] = null;
  appliedEdits: Block[] = [];
  container: Container | null = null;
  #id: string | undefined;
  #uncountedCharacters = 0;
  readonly #blocks = new Map<number, Block>();
  readonly #inputs = new Map<Block, string>();

  add(event: BetaRawMessageStreamEvent): void {
    switch (event.type) {
      case "message_start":
        if (this.#id === event.message.id) break;
        if (this.#id !== undefined) throw new Error("A second response began inside the first.");
        this.#id = event.message.id;
        this.firstUsage = { ...event.message.usage, model: event.message.model };
        this.usage = this.firstUsage;
        this.#noteContainer(event.message.container);
        break;
      case "content_block_start":
        this.#blocks.set(event.index, { ...event.content_block });
        break;
      case "content_block_delta":
        this.#addDelta(event.index, event.delta);
        this.#uncountedCharacters += lengthOf(event.delta);
        break;
      case "message_delta": {
        const totals = Object.entries(event.usage ?? {}).filter(([, value]) => value !== null);
        this.usage = { ...this.usage, ...Object.fromEntries(totals) };
        this.#uncountedCharacters = 0;
        this.stopReason = event.delta.stop_reason ?? this.stopReason;
        this.stopDetails = event.delta.stop_details ?? this.stopDetails;
        this.#noteContainer(event.delta.container);
        this.appliedEdits = event.context_management?.applied_edits?.map((edit) => ({ ...edit })) ?? this.appliedEdits;
        break;
      }
      case "message_stop":
        this.stopped = true;
        break;
    }
  }

  /** Output is reported only at the end, so that of a broken stream is estimated, or it would escape the cap. */
  usageSoFar(): ReportedUsage | undefined {
    if (!this.usage || this.#uncountedCharacters === 0) return this.usage;
    const estimate = Math.ceil(this.#uncountedCharacters / CHARACTERS_PER_TOKEN);
    return { ...this.usage, output_tokens: (this.usage.output_tokens ?? 0) + estimate };
  }

  /** A call whose input is not whole JSON keeps the empty input that it started with. */
  finish(): Pick<Response, "content" | "brokenCalls"> {
    const brokenCalls = new Map<string, string>();
    for (const [block, json] of this.#inputs) {
      const input = json === "" ? block.input : parseJson(json);
      if (isObject(input)) block.input = input;
      else brokenCalls.set(String(block.id), "its input was not valid JSON");
    }
    return { content: [...this.#blocks.values()], brokenCalls };
  }

  #noteContainer(container: Container | null | undefined): void {
    if (container?.id) this.container = { id: container.id, expires_at: container.expires_at };
  }

  #addDelta(index: number, delta: BetaRawContentBlockDelta): void {
    const block = this.#blocks.get(index);
    if (!block) throw new Error(`The stream added to block ${index} before it began.`);
    switch (delta.type) {
      case "text_delta":
        block.text = `${block.text ?? ""}${delta.text}`;
        break;
      case "thinking_delta":
        block.thinking = `${block.thinking ?? ""}${delta.thinking}`;
        break;
      case "signature_delta":
        block.signature = delta.signature;
        break;
      case "citations_delta":
        block.citations = [...((block.citations as unknown[] | null) ?? []), delta.citation];
        break;
      case "input_json_delta":
        this.#inputs.set(block, (this.#inputs.get(block) ?? "") + delta.partial_json);
        break;
      case "compaction_delta":
        Object.assign(block, delta, { type: block.type });
        break;
    }
  }
}

function lengthOf(delta: BetaRawContentBlockDelta): number {
  if (delta.type === "text_delta") return delta.text.length;
  if (delta.type === "thinking_delta") return delta.thinking.length;
  return delta.type === "input_json_delta" ? delta.partial_json.length : 0;
}
