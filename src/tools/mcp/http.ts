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
import { within } from "../../domain/timing.ts";
import { closedReply } from "./faults.ts";
import { HttpClient, type HttpOptions } from "./http-client.ts";

const GOODBYE_MS = 500;

/** The SDK's streamable HTTP, with an end to a call whose stream is lost. */
export class HttpTransport extends StreamableHTTPClientTransport {
  readonly #http: HttpClient;

  constructor({ url = "", headers }: McpServerConfig, options: HttpOptions) {
    const http = new HttpClient(options);
    const fetch: FetchLike = async (address, init = {}) => {
      // The standing stream brings only notifications, and a job's tools are fixed. Resuming a reply still works.
      const isStandingStream = init.method === "GET" && !new Headers(init.headers).has("last-event-id");
      return isStandingStream ? new Response(null, { status: 405 }) : http.fetch(address, init);
    };
    super(new URL(url), { requestInit: { headers }, fetch });
    this.#http = http;
  }

  override send(message: JSONRPCMessage, { requestSignal, ...options }: TransportSendOptions = {}): Promise<void> {
    if (!isJSONRPCRequest(message)) return super.send(message, options);
    // The SDK would join this signal to its own with `AbortSignal.any`, which on Node 20 leaks with every call.
    requestSignal?.addEventListener("abort", () => this.#http.abort(message.id));
    // Without this, the call would wait for its time-out. After a reply, the SDK drops it as one to no known request.
    const onRequestStreamEnd = (): void => this.onmessage?.(closedReply(message.id));
    return super.send(message, { ...options, onRequestStreamEnd });
  }

  override async close(): Promise<void> {
    await within(GOODBYE_MS, this.terminateSession()).catch(() => {});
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
    // The SDK would open another stream, whose session has had no handshake.
    this.onerror = (error) => {
      // It sets its timer for that only after this call, and closing has to clear it.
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
