import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import type { FetchLike } from "@modelcontextprotocol/sdk/shared/transport.js";
import { ErrorCode, type RequestId } from "@modelcontextprotocol/sdk/types.js";
import { createParser, type EventSourceMessage } from "eventsource-parser";
import { Agent, fetch, type RequestInit } from "undici";
import type { McpServerConfig } from "../../config/tool-config.ts";
import { within } from "../../domain/timing.ts";
import { cutReply } from "./cut-reply.ts";

const GOODBYE_MS = 500;

type Body = AsyncIterable<Uint8Array>;

/** The SDK's transport, with a limit on what it reads, and an end to a call whose stream breaks. */
export class HttpTransport extends StreamableHTTPClientTransport {
  readonly #dispatcher: Agent;

  constructor({ url = "", headers }: McpServerConfig, maxBytes: number) {
    // No keep-alive: a connection that the server closed while idle would look like a call that was cut off.
    const dispatcher = new Agent({ headersTimeout: 0, bodyTimeout: 0, pipelining: 0 });
    super(new URL(url), { requestInit: { headers }, fetch: cappedFetch(dispatcher, maxBytes) });
    this.#dispatcher = dispatcher;
  }

  override async close(): Promise<void> {
    await within(GOODBYE_MS, this.terminateSession()).catch(() => {});
    await super.close();
    await this.#dispatcher.destroy();
  }
}

function cappedFetch(dispatcher: Agent, maxBytes: number): FetchLike {
  return async (url, init = {}) => {
    const sent = new Headers(init.headers);
    // The standing stream brings only notifications, and a job's tools are fixed. Resuming a reply still works.
    if (init.method === "GET" && !sent.has("last-event-id")) return new Response(null, { status: 405 });
    const reply = await fetch(url, { ...init, headers: [...sent], dispatcher } as RequestInit);
    const { status, ok, body } = reply;
    const head = { status, headers: [...reply.headers] };
    if (!ok || !body) {
      // An error page is never shown, since it may repeat the address or a secret.
      await body?.cancel();
      return new Response(null, head);
    }
    const id = typeof init.body === "string" ? JSON.parse(init.body).id : undefined;
    const isStream = reply.headers.get("content-type")?.includes("text/event-stream");
    if (isStream) return new Response(cappedEvents(body, id, maxBytes), head);
    return new Response(await cappedJson(body, id, maxBytes), head);
  };
}

async function cappedJson(body: Body, id: RequestId | undefined, maxBytes: number): Promise<string> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of body) {
    chunks.push(chunk);
    bytes += chunk.length;
    if (bytes > maxBytes) return JSON.stringify(cutReply(Buffer.concat(chunks, maxBytes).toString(), id));
  }
  return Buffer.concat(chunks).toString();
}

async function* cappedEvents(body: Body, id: RequestId | undefined, maxBytes: number): AsyncGenerator<Buffer> {
  const events: EventSourceMessage[] = [];
  const parser = createParser({ onEvent: (event) => events.push(event) });
  const decoder = new TextDecoder();
  let canResume = false;
  let bytes = 0;
  try {
    for await (const chunk of body) {
      parser.feed(decoder.decode(chunk, { stream: true }));
      bytes = events.length > 0 ? 0 : bytes + chunk.length;
      if (bytes > maxBytes) {
        parser.feed("\n\n");
        const reply = cutReply(events.pop()?.data ?? "", id);
        if (reply) yield frame({ data: JSON.stringify(reply) });
        canResume = false;
        break;
      }
      canResume ||= events.some((event) => event.id);
      yield* events.splice(0).map(frame);
    }
  } catch {
    canResume = false;
  }
  // Or the call would wait for its time-out. After a reply, the SDK drops this as one to no known request.
  const error = { code: ErrorCode.ConnectionClosed, message: "Connection closed" };
  if (!canResume && id !== undefined) yield frame({ data: JSON.stringify({ jsonrpc: "2.0", id, error }) });
}

function frame({ id, event, data }: EventSourceMessage): Buffer {
  const fields = [id && `id: ${id}`, event && `event: ${event}`, `data: ${data.replaceAll("\n", " ")}`];
  return Buffer.from(`${fields.filter(Boolean).join("\n")}\n\n`);
}
