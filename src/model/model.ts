import Anthropic, { APIError } from "@anthropic-ai/sdk";
import type {
  MessageCountTokensParams,
  MessageCreateParamsStreaming,
} from "@anthropic-ai/sdk/resources/beta/messages/messages";
import type { Settings } from "../config/settings.ts";
import { estimateTokens } from "../domain/history/size.ts";
import type { Response } from "../domain/history/step.ts";
import type { Snapshot } from "../domain/model/model-options.ts";
import type { Charge } from "../domain/model/usage.ts";
import type { Secrets } from "../util/secrets.ts";
import { withChildSignal } from "../util/timing.ts";
import { Catalog } from "./catalog.ts";
import { classify, type Fault } from "./faults.ts";
import { contextSize, type Prices } from "./prices.ts";
import { buildCount, buildRequest, type ModelRequest, type SentMessage } from "./request.ts";
import { Accumulator } from "./stream/accumulator.ts";
import { DamagedStreamError } from "./stream/blocks.ts";
import type { StreamEvent } from "./stream/events.ts";
import { readStream } from "./stream/read.ts";
import { Watchdog } from "./stream/watchdog.ts";
import { Transport } from "./transport.ts";

export type Attempt = { ok: true; response: Response } | FailedCall;

export interface FailedCall {
  ok: false;
  fault: Fault;
  /** The stream had reported this much usage when it broke. */
  charge?: Charge;
  /** A gateway that spoils a reply may have paid for it, even where no usage came through. */
  mayBePaid: boolean;
}

export type Count = { ok: true; edited: number; original: number } | { ok: false; fault: Fault };

export interface Listener {
  signal: AbortSignal;
  /** Once the job's time is up, a stream that only pings counts as idle. */
  timeLeftMs: number;
  /** The prompt is paid for from here on. */
  onStart(charge: Charge): void;
  onText(text: string): void;
}

interface Ending {
  requestId: string | null;
  /** The status was 200. */
  wasAccepted: boolean;
  /** Says why the stream ended, in case it ended too soon. */
  problem: unknown;
}

type ModelSettings = Pick<Settings, "baseUrl" | "headers" | "proxy" | "streamIdleMs"> & {
  credential: NonNullable<Settings["credential"]>;
  secrets: Secrets;
};

/** A refusal before any output is free, except in these categories. */
const BILLED_REFUSALS: unknown[] = ["bio", "frontier_llm", "reasoning_extraction"];

const JSON_BODY = { "content-type": "application/json" };
/** The SDK's timers would fire after a laptop's sleep, with the reply unread. The watchdog takes their place. */
const NO_TIME_OUTS = { timeout: 7 * 24 * 3600 * 1000, streamIdleTimeout: null };

/** Calls the Messages API one attempt at a time, and leaves retries to the caller. */
export class Model {
  readonly catalog: Catalog;
  readonly #client: Anthropic;
  readonly #prices: Prices;
  readonly #secrets: Secrets;
  readonly #idleMs: number;
  readonly #transport: Transport;

  constructor({ credential, baseUrl, headers, proxy, streamIdleMs, secrets }: ModelSettings, prices: Prices) {
    this.#prices = prices;
    // A gateway that refuses a header may quote it. The API's own headers are no secret, and its errors name them.
    const forGateway = Object.entries(headers).filter(([name]) => !/^anthropic-/i.test(name));
    this.#secrets = secrets.and(forGateway.map(([, value]) => value));
    this.#idleMs = streamIdleMs;
    this.#transport = new Transport(proxy);
    this.#client = new Anthropic({
      apiKey: null,
      authToken: null,
      ...credential,
      baseURL: baseUrl,
      defaultHeaders: headers,
      maxRetries: 0,
      // The SDK's spans would count each token twice. An environment variable could also put whole requests in its log
      // and its spans.
      openTelemetry: false,
      logLevel: "warn",
      timeout: streamIdleMs,
      fetch: this.#transport.fetch,
    });
    this.catalog = new Catalog(this.#client, this.#secrets);
  }

  /** Counting is free, and gives an estimate. It applies clearing and honours summaries, but makes no new summary. */
  async count(snapshot: Snapshot, messages: readonly SentMessage[], signal: AbortSignal): Promise<Count> {
    try {
      const request = buildCount({ snapshot, messages }) as MessageCountTokensParams;
      const { input_tokens, context_management } = await this.#client.beta.messages.countTokens(request, { signal });
      if (typeof input_tokens !== "number") throw new Error("The answer has no input_tokens.");
      return { ok: true, edited: input_tokens, original: context_management?.original_input_tokens ?? input_tokens };
    } catch (error) {
      return { ok: false, fault: classify(error, this.#secrets) };
    }
  }

  async ask(request: ModelRequest, listener: Listener): Promise<Attempt> {
    const { snapshot, messages } = request;
    const { model } = snapshot.options;
    const reply = new Accumulator(() => estimateTokens([snapshot.system, snapshot.tools, messages]));
    const { requestId, wasAccepted, problem } = await withChildSignal(listener.signal, (connection) =>
      this.#read(request, reply, listener, connection),
    );

    const usage = reply.hasBegun ? reply.usageSoFar() : undefined;
    const charge = usage && this.#prices.charge(model, usage);
    // A cut or an error after the reply's end loses nothing. An unreadable event may have belonged to the reply.
    const loss = reply.isComplete && !(problem instanceof DamagedStreamError) ? reply.findLoss() : problem;
    if (loss || !charge) {
      const fault = classify(loss, this.#secrets, requestId);
      const mayBePaid = charge !== undefined || (wasAccepted && !(fault.kind === "transient" && fault.isBusy));
      return { ok: false, fault, charge, mayBePaid };
    }
    const { stopReason, stopDetails, appliedEdits, container } = reply;
    const content = reply.content();
    const free = stopReason === "refusal" && content.length === 0 && !BILLED_REFUSALS.includes(stopDetails?.category);
    const response: Response = {
      content,
      brokenCalls: new Map(),
      stopReason,
      stopDetails,
      appliedEdits,
      container,
      serverToolUse: { ...usage.server_tool_use },
      requestId,
      model: usage.model ?? model,
      charge: free ? { ...charge, nanoUsd: 0 } : charge,
      context: contextSize(usage, reply.firstUsage),
    };
    return { ok: true, response };
  }

  async #read(
    request: ModelRequest,
    reply: Accumulator,
    listener: Listener,
    connection: AbortController,
  ): Promise<Ending> {
    const problem = new Error("The stream ended before the response was complete.");
    const ending: Ending = { requestId: null, wasAccepted: false, problem };
    const { timeLeftMs } = listener;
    const watchdog = new Watchdog({ idleMs: this.#idleMs, timeLeftMs }, (reason) => connection.abort(reason));
    let hasStarted = false;
    const onEvent = (event: StreamEvent): void => {
      if (!hasStarted) listener.onStart(this.#prices.charge(request.snapshot.options.model, reply.usageSoFar()));
      hasStarted = true;
      const text = event.type === "content_block_delta" && !reply.hasStopped && event.delta.text;
      if (typeof text === "string") listener.onText(text);
    };
    try {
      const { headers, body } = await this.#send(request, connection.signal);
      Object.assign(ending, { wasAccepted: true, requestId: headers.get("request-id") });
      await readStream(body as AsyncIterable<Uint8Array>, { reply, watchdog, onEvent });
    } catch (error) {
      const hasStatus = error instanceof APIError && error.status !== undefined;
      ending.problem = connection.signal.aborted && !hasStatus ? connection.signal.reason : error;
    } finally {
      watchdog.stop();
    }
    return ending;
  }

  #send(request: ModelRequest, signal: AbortSignal): Promise<globalThis.Response> {
    const { betas, messages: _, ...parameters } = buildRequest(request) as MessageCreateParamsStreaming;
    // The SDK makes the headers from the parameters, and sends these bytes in their place.
    const body = request.body.encode(parameters, request.messages);
    return this.#client.beta.messages
      .create({ ...parameters, betas, messages: [] }, { body, headers: JSON_BODY, signal, ...NO_TIME_OUTS })
      .asResponse();
  }

  close(): Promise<void> {
    return this.#transport.close();
  }
}
