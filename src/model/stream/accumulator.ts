import { type Block, isFromCode } from "../../domain/history/content.ts";
import { CHARACTERS_PER_TOKEN } from "../../domain/history/size.ts";
import type { Response } from "../../domain/history/step.ts";
import type { Container } from "../../domain/jobs/job.ts";
import { isObject } from "../../util/json.ts";
import { abbreviate } from "../../util/text.ts";
import { ErrorInReply } from "../error-body.ts";
import type { ReportedUsage } from "../prices.ts";
import { Blocks, DamagedStreamError } from "./blocks.ts";
import type { Fields, StreamEvent } from "./events.ts";
import { hasPrompt, readEdits, readUsage } from "./usage.ts";

/** A reply that says nothing still counts a few tokens. */
const MAX_EMPTY_REPLY_TOKENS = 50;

/**
 * Builds a response from its stream. The SDK's own helper completes a tool input that was cut short without saying
 * so, and a `str_replace` that lost its `new_str` would then read as a deletion.
 */
export class Accumulator {
  /** The model has begun to answer, so the prompt is paid for. */
  hasBegun = false;
  /** Nothing more is expected but the end of the body. */
  hasStopped = false;
  firstUsage: ReportedUsage = {};
  stopReason: string | null = null;
  stopDetails: Response["stopDetails"] = null;
  appliedEdits: Block[] = [];
  container: Container | null = null;
  readonly #estimatePrompt: () => number;
  readonly #blocks = new Blocks();
  #usage: ReportedUsage = {};
  #start: Fields | undefined;
  #isFromCode = false;
  #statesNoPrompt = false;
  #sawEnding = false;
  #hasContentSinceReason = false;
  #uncountedCharacters = 0;

  /** `estimatePrompt` is for a gateway that reports no usage, which must not take a job past its cap. */
  constructor(estimatePrompt: () => number) {
    this.#estimatePrompt = estimatePrompt;
  }

  /** Either of the two events that end a reply may be missing, as long as the other shows that all has arrived. */
  get isComplete(): boolean {
    if (this.stopReason === null) return this.#sawEnding && this.hasStopped;
    return this.hasStopped || !this.#hasContentSinceReason;
  }

  /** Throws on an error from the provider, and when a part of the reply is lost. */
  add(event: StreamEvent): void {
    if (this.hasStopped && (this.stopReason !== null || event.type !== "message_delta") && this.isComplete) return;
    switch (event.type) {
      case "error":
        throw new ErrorInReply(event.body);
      case "unreadable":
        throw new DamagedStreamError(`The stream has an event that cannot be read: ${event.text}`);
      case "message_start":
        this.#begin(event.message);
        break;
      case "content_block_start":
        this.#hasContentSinceReason = true;
        this.#blocks.start(event.index, event.block);
        break;
      case "content_block_delta":
        this.#hasContentSinceReason = true;
        this.#uncountedCharacters += lengthOf(event.delta);
        this.#blocks.add(event.index, event.delta);
        break;
      case "content_block_stop":
        this.#blocks.stop(event.index);
        break;
      case "message_delta":
        this.#sawEnding = true;
        this.#noteTotals(readUsage(event.usage));
        this.#noteEnding(event.delta);
        this.appliedEdits = readEdits(event.edits) ?? this.appliedEdits;
        break;
      case "message_stop":
        this.hasStopped = true;
        break;
    }
    this.hasBegun = true;
  }

  /** The API reports output only at the end. A broken stream's output is estimated, so that the cost cap counts it. */
  usageSoFar(): ReportedUsage {
    const usage = this.#usage;
    // The model is not asked when code makes its next call, so a usage of zero is correct.
    if (this.#isFromCode) return usage;
    const output_tokens = (usage.output_tokens ?? 0) + Math.ceil(this.#uncountedCharacters / CHARACTERS_PER_TOKEN);
    // A prompt of zero is believed only from a provider that has counted the output.
    const isCounted = hasPrompt(usage) || (this.#statesNoPrompt && Boolean(usage.output_tokens) && this.#sawEnding);
    return { ...usage, output_tokens, ...(!isCounted && { input_tokens: Math.ceil(this.#estimatePrompt()) }) };
  }

  /** Gives an error if a complete reply lacks the content that was billed. */
  findLoss(): Error | undefined {
    const tokens = this.#usage.output_tokens ?? 0;
    const isAnswer = this.stopReason === null || /^(end_turn|tool_use)$/.test(this.stopReason);
    if (!this.#blocks.isEmpty || !isAnswer || tokens <= MAX_EMPTY_REPLY_TOKENS) return undefined;
    return new DamagedStreamError(`The stream has no content, although it counts ${tokens} tokens of output.`);
  }

  content(): Block[] {
    return this.#blocks.finish();
  }

  #begin(message: Fields): void {
    if (this.#start) {
      if (this.#start.id !== message.id) throw new DamagedStreamError("A second response began inside the first.");
      this.#blocks.noteRepeatedStart();
      return;
    }
    this.#start = message;
    const { model, content, usage } = message;
    this.#statesNoPrompt = isObject(usage) && usage.input_tokens === 0 && usage.cache_read_input_tokens === 0;
    this.firstUsage = { ...readUsage(message.usage), ...(typeof model === "string" && { model }) };
    this.#usage = { ...this.firstUsage, ...this.#usage };
    this.#noteContainer(message.container);
    const blocks = Array.isArray(content) && this.#blocks.isEmpty ? content.filter(isObject) : [];
    if (blocks.length === 0) return;
    for (const [index, block] of blocks.entries()) {
      this.#blocks.start(index, block);
      this.#blocks.stop(index);
    }
    this.#blocks.noteRepeatedStart();
    this.#isFromCode = blocks.some(isFromCode);
    if (!this.#usage.output_tokens) this.#uncountedCharacters = JSON.stringify(blocks).length;
    this.#noteEnding(message);
  }

  #noteTotals(totals: ReportedUsage): void {
    this.#usage = { ...this.#usage, ...totals };
    // A zero is believed only from a provider that has counted the prompt.
    const isCounted = totals.output_tokens || (totals.output_tokens === 0 && hasPrompt(this.#usage));
    if (isCounted) this.#uncountedCharacters = 0;
  }

  #noteEnding({ stop_reason: reason, stop_details: details, container }: Fields): void {
    this.#noteContainer(container);
    if (isObject(details))
      this.stopDetails = { category: shortText(details.category), explanation: shortText(details.explanation) };
    if (typeof reason !== "string" || reason === "") return;
    // The reason is sanitized, since it is stored as plain text and shown in messages.
    this.stopReason = reason.slice(0, 100).replace(/[^ -~]/g, "?");
    this.#hasContentSinceReason = false;
  }

  #noteContainer(container: unknown): void {
    if (!isObject(container) || typeof container.id !== "string" || !container.id) return;
    this.container = { id: container.id, expires_at: shortText(container.expires_at) ?? "" };
  }
}

function shortText(value: unknown): string | null {
  return typeof value === "string" ? abbreviate(value, 2000) : null;
}

function lengthOf({ text, thinking, partial_json }: Fields): number {
  const piece = text || thinking || partial_json;
  return typeof piece === "string" ? piece.length : 0;
}
