import Anthropic from "@anthropic-ai/sdk";
import type {
  MessageCountTokensParams,
  MessageCreateParamsStreaming,
} from "@anthropic-ai/sdk/resources/beta/messages/messages";
import type { Settings } from "../config/settings.ts";
import type { Snapshot } from "../domain/model-options.ts";
import type { Secrets } from "../domain/secrets.ts";
import type { Response } from "../domain/step.ts";
import { withChildSignal } from "../domain/timing.ts";
import type { Charge } from "../domain/usage.ts";
import { Accumulator } from "./accumulator.ts";
import { Catalog } from "./catalog.ts";
import { classify, type Fault } from "./faults.ts";
import { contextSize, type Prices } from "./prices.ts";
import { buildCount, buildRequest, type ModelRequest, type SentMessage } from "./request.ts";
import { Transport } from "./transport.ts";

/** `charge` is what the stream had reported when it broke. */
export type Attempt = { ok: true; response: Response } | { ok: false; fault: Fault; charge?: Charge };

export type Count = { ok: true; edited: number; original: number } | { ok: false; fault: Fault };

export interface Listener {
  signal: AbortSignal;
  /** Until the job is out of time. From then on, a stream that only pings counts as idle. */
  timeLeftMs: number;
  /** The prompt is paid for from here on. */
  onStart(charge: Charge): void;
  onText(text: string): void;
}

type ModelSettings = Pick<Settings, "baseUrl" | "headers" | "proxy" | "streamIdleMs"> & {
  credential: NonNullable<Settings["credential"]>;
  secrets: Secrets;
};

/** A refusal before any output is free, but for these. */
const BILLED_REFUSALS: unknown[] = ["bio", "frontier_llm", "reasoning_extraction"];

const JSON_BODY = { "content-type": "application/json" };
const WATCH_MS = 500;
const LONGEST_THINKING_MS = 2 * 3600 * 1000;

/** The Messages API, one attempt at a time. Retrying is the caller's business. */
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
      // Its own spans would count each token twice. By a variable, they and its log would also hold whole requests.
      openTelemetry: false,
      logLevel: "warn",
      timeout: streamIdleMs,
      streamIdleTimeout: streamIdleMs,
      fetch: this.#transport.fetch,
    });
    this.catalog = new Catalog(this.#client, this.#secrets);
  }

  /** Free, and an estimate. It applies clearing and honours summaries, but makes none. */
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
    const { model } = request.snapshot.options;
    const seen = new Accumulator();
    const { requestId, problem } = await withChildSignal(listener.signal, (connection) =>
      this.#read(request, seen, listener, connection),
    );

    const { stopped, stopReason, stopDetails, appliedEdits, container } = seen;
    const usage = seen.usageSoFar();
    const charge = usage && this.#prices.charge(model, usage);
    if (!stopped || !charge) return { ok: false, fault: classify(problem, this.#secrets), charge };
    const { content, brokenCalls } = seen.finish();
    const free = stopReason === "refusal" && content.length === 0 && !BILLED_REFUSALS.includes(stopDetails?.category);
    const response: Response = {
      content,
      brokenCalls,
      stopReason,
      stopDetails,
      appliedEdits,
      container,
      serverToolUse: { ...usage.server_tool_use },
      requestId,
      model: usage.model ?? model,
      charge: free ? { ...charge, nanoUsd: 0 } : charge,
      context: contextSize(usage, seen.firstUsage),
    };
    return { ok: true, response };
  }

  /** Streams one response into `seen`. `problem` says why the stream ended, in case that was too soon. */
  async #read(
    request: ModelRequest,
    seen: Accumulator,
    listener: Listener,
    connection: AbortController,
  ): Promise<{ requestId: string | null; problem: unknown }> {
    let requestId: string | null = null;
    // The SDK ends its loop quietly when the stream closes early, and when it is aborted.
    let problem: unknown = new Error("The stream ended before the response was complete.");
    let lastEventAt = Date.now();
    const deadline = lastEventAt + listener.timeLeftMs;
    const watchdog = setInterval(() => {
      if (!this.#isStuck(seen, lastEventAt, deadline)) return;
      problem = new Error("The stream sent nothing but pings for too long.");
      connection.abort();
    }, WATCH_MS);
    try {
      const { betas, messages: _, ...parameters } = buildRequest(request) as MessageCreateParamsStreaming;
      // The SDK makes the headers from the parameters, and sends these bytes in their place.
      const body = request.body.encode(parameters, request.messages);
      const { data: stream, request_id } = await this.#client.beta.messages
        .create({ ...parameters, betas, messages: [] }, { body, headers: JSON_BODY, signal: connection.signal })
        .withResponse();
      requestId = request_id ?? null;
      // Reading on to the stream's end leaves the connection fit for the next step.
      for await (const event of stream) {
        if (seen.stopped) continue;
        lastEventAt = Date.now();
        const first = seen.usage === undefined;
        seen.add(event);
        if (first && seen.usage) listener.onStart(this.#prices.charge(request.snapshot.options.model, seen.usage));
        if (event.type === "content_block_delta" && event.delta.type === "text_delta") {
          listener.onText(event.delta.text);
        }
      }
    } catch (error) {
      problem = error;
    } finally {
      clearInterval(watchdog);
    }
    return { requestId, problem };
  }

  /** Pings keep the SDK's idle limit from firing. They are all that long thinking sends, so they get a lot of time. */
  #isStuck({ stopped }: Accumulator, lastEventAt: number, deadline: number): boolean {
    const quietMs = Date.now() - lastEventAt;
    if (stopped) return quietMs > WATCH_MS;
    const patienceMs = Date.now() > deadline ? this.#idleMs : Math.max(this.#idleMs, LONGEST_THINKING_MS);
    return quietMs > patienceMs;
  }

  close(): Promise<void> {
    return this.#transport.close();
  }
}
