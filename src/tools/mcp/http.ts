import {
  type FetchLike,
  isJSONRPCRequest,
  type JSONRPCMessage,
  SSEClientTransport,
  SseError,
  StreamableHTTPClientTransport,
  type TransportSendOptions,
} from "@modelcontextprotocol/client";
import type { McpServerConfig } from "../../config/tool-config.ts";
import { within } from "../../util/timing.ts";
import { closedReply } from "./faults.ts";
import { HttpClient, type HttpOptions, notOffered } from "./http-client.ts";
import { StandingStream } from "./standing-stream.ts";

const TERMINATE_TIMEOUT_MS = 500;

/** Extends the SDK's streamable HTTP transport, so that a call ends when its stream is lost. */
export class HttpTransport extends StreamableHTTPClientTransport {
  readonly #http: HttpClient;
  readonly #standing: StandingStream;

  constructor({ url = "", headers }: McpServerConfig, options: HttpOptions) {
    const http = new HttpClient(options);
    const standing = new StandingStream(http);
    const fetch: FetchLike = async (address, init = {}) => {
      const sent = new Headers(init.headers);
      // The SDK may resume a reply, but the standing stream is ours to open.
      if (init.method === "GET" && !sent.has("last-event-id")) return notOffered();
      const response = await http.fetch(address, init);
      if (response.ok && init.method === "POST") standing.learnFrom(address, sent);
      return response;
    };
    super(new URL(url), { requestInit: { headers }, fetch });
    this.#http = http;
    this.#standing = standing;
  }

  override send(message: JSONRPCMessage, { requestSignal, ...options }: TransportSendOptions = {}): Promise<void> {
    if (!isJSONRPCRequest(message)) return super.send(message, options);
    if (message.method === "tools/call") void this.#standing.listen((heard) => this.onmessage?.(heard));
    // The SDK would join this signal to its own with `AbortSignal.any`, which on Node 20 leaks with every call.
    requestSignal?.addEventListener("abort", () => this.#http.abort(message.id));
    const onRequestStreamEnd = (): void => {
      this.#http.abort(message.id);
      // Without this, the call would wait for its timeout. If the real reply came first, the SDK ignores this one.
      this.onmessage?.(closedReply(message.id));
    };
    return super.send(message, { ...options, onRequestStreamEnd });
  }

  override async close(): Promise<void> {
    await within(TERMINATE_TIMEOUT_MS, this.terminateSession()).catch(() => {});
    await super.close();
    await this.#http.close();
  }
}

/** The HTTP+SSE transport of revision 2024-11-05, in which one stream is the session and brings every reply. */
export class SseTransport extends SSEClientTransport {
  readonly #http: HttpClient;
  readonly #streamLost: Promise<never>;

  constructor({ url = "", headers }: McpServerConfig, options: HttpOptions) {
    const http = new HttpClient({ ...options, isAlwaysInSession: true });
    let lose: (error: unknown) => void = () => {};
    const streamLost = new Promise<never>((_, reject) => {
      lose = reject;
    });
    // The SDK keeps only the message of an error that stops its stream from opening.
    const openStream: FetchLike = (address, init) =>
      http.fetch(address, init).catch((error) => {
        lose(error);
        return new Response(null, { status: 204 });
      });
    super(new URL(url), { requestInit: { headers }, fetch: http.fetch, eventSourceInit: { fetch: openStream } });
    this.#http = http;
    this.#streamLost = streamLost;
    // Without closing, the SDK would open another stream, whose session has had no handshake.
    this.onerror = (error) => {
      // The SDK sets its reconnection timer only after this call, and closing has to clear that timer.
      if (error instanceof SseError) queueMicrotask(() => void this.close());
    };
  }

  override start(): Promise<void> {
    return Promise.race([this.#streamLost, super.start()]);
  }

  override async close(): Promise<void> {
    await super.close();
    await this.#http.close();
  }
}
