import { extractWWWAuthenticateParams, type FetchLike, type RequestId } from "@modelcontextprotocol/client";
import type { EventSourceMessage } from "eventsource-parser";
import { Agent, fetch, type Response as Reply } from "undici";
import { isObject, parseJson } from "../../util/json.ts";
import { untilAborted } from "../../util/timing.ts";
import { type Body, cappedEvents, cappedJson, cappedText, frame } from "./bodies.ts";
import { closedReply, HttpError, type Refusal } from "./faults.ts";
import { toWire } from "./messages.ts";
import type { AccessTokens } from "./oauth.ts";

const ERROR_BYTES = 64 * 1024;

export interface HttpOptions {
  maxBytes: number;
  tokens: AccessTokens | undefined;
  /** The older transport names its session in the address, and not in a header. */
  isAlwaysInSession?: boolean;
}

interface Outgoing {
  method: string;
  headers: Headers;
  body: string | undefined;
  signal: AbortSignal;
}

/** The `fetch` of the SDK's transports. It adds the access token, limits what is read, and throws `HttpError`. */
export class HttpClient {
  // Keep-alive is off, since a connection that the server closed while idle would look like an interrupted call.
  readonly #dispatcher = new Agent({ headersTimeout: 0, bodyTimeout: 0, pipelining: 0 });
  readonly #requests = new Map<RequestId, AbortController>();
  /** Holds the last event id of each request that awaits its reply. The SDK resumes a stream by that id alone. */
  readonly #lastEvents = new Map<RequestId, string>();
  readonly #options: HttpOptions;

  constructor(options: HttpOptions) {
    this.#options = options;
  }

  /** The SDK's own signal is left unused: it lasts as long as the connection, and would gather listeners. */
  readonly fetch: FetchLike = async (url, { method = "GET", headers, body } = {}) => {
    const message = typeof body === "string" ? JSON.parse(body) : undefined;
    // A server does not answer a cancelled request, and would keep its socket open for ever.
    if (message?.method === "notifications/cancelled") this.abort(message.params.requestId);
    const sent = new Headers(headers);
    const resumed = method === "GET" ? this.#requestAt(sent.get("last-event-id")) : undefined;
    // Nobody waits for this reply any more, and this status stops the SDK from asking again.
    if (method === "GET" && sent.has("last-event-id") && resumed === undefined) return notOffered();
    const id: RequestId | undefined = message?.method ? message.id : resumed;
    const controller = new AbortController();
    if (id !== undefined) this.#requests.set(id, controller);
    const { signal } = controller;
    let isStream = false;
    try {
      const outgoing = { method, headers: sent, body: message && toWire(message), signal };
      const reply = await this.#sendAuthorized(url, outgoing, id);
      const head = { status: reply.status, headers: [...reply.headers] };
      const type = reply.headers.get("content-type")?.toLowerCase() ?? "";
      const hasAnswer = reply.status === 200 || reply.status === 201;
      isStream = hasAnswer && type.includes("text/event-stream") && (id !== undefined || method === "GET");
      if (isStream && reply.body) return new Response(this.#events(reply.body, id, signal), head);
      if (hasAnswer && type.includes("application/json")) {
        return new Response(await cappedJson(reply.body, id, this.#options.maxBytes), head);
      }
      await reply.body?.cancel();
      return new Response(null, head);
    } finally {
      if (!isStream && id !== undefined) this.#requests.delete(id);
    }
  };

  /** Yields the events of a stream that belongs to no request. Closing this client ends the stream. */
  async *listen(url: string | URL, headers: Headers): AsyncGenerator<EventSourceMessage> {
    const outgoing = { method: "GET", headers, body: undefined, signal: new AbortController().signal };
    const { body } = await this.#sendAuthorized(url, outgoing, undefined);
    if (body) yield* cappedEvents(body, undefined, this.#options.maxBytes);
  }

  /** Ends the request's stream, and any attempt to resume it. */
  abort(id: RequestId): void {
    this.#requests.get(id)?.abort();
    this.#lastEvents.delete(id);
  }

  async close(): Promise<void> {
    await this.#dispatcher.destroy();
  }

  #requestAt(eventId: string | null): RequestId | undefined {
    return [...this.#lastEvents].find(([, last]) => last === eventId)?.[0];
  }

  /** A server checks the token before it acts, so a request that it turns away for that can be sent once more. */
  async #sendAuthorized(url: string | URL, outgoing: Outgoing, id: RequestId | undefined): Promise<Reply> {
    const { tokens, isAlwaysInSession } = this.#options;
    const { signal } = outgoing;
    let token = tokens && (await untilAborted(signal, tokens.current()));
    const answered = new Set<number>();
    for (;;) {
      if (token) outgoing.headers.set("authorization", `Bearer ${token}`);
      const options = { ...outgoing, headers: [...outgoing.headers], dispatcher: this.#dispatcher };
      const reply = await fetch(url, { ...options, redirect: "manual" });
      if (reply.status < 400) return reply;
      const refusal = await readRefusal(reply, isAlwaysInSession || outgoing.headers.has("mcp-session-id"), id);
      if (!tokens?.mayHelp(refusal, token) || answered.has(refusal.status)) throw new HttpError(refusal);
      answered.add(refusal.status);
      token = await untilAborted(signal, tokens.replace(token, refusal.challenge));
    }
  }

  async *#events(body: Body, id: RequestId | undefined, signal: AbortSignal): AsyncGenerator<Buffer> {
    try {
      // The SDK forgets where it was when a resumed stream ends with nothing new.
      const resumedAt = id === undefined ? undefined : this.#lastEvents.get(id);
      if (resumedAt) yield frame({ id: resumedAt, data: "" });
      for await (const event of cappedEvents(body, id, this.#options.maxBytes)) {
        // Some servers on the older transport open their stream for a POST too, and will never answer in it.
        if (event.event === "endpoint" && id !== undefined) return;
        if (event.id && id !== undefined) this.#lastEvents.set(id, event.id);
        yield frame(event);
      }
    } catch {
      // The SDK resumes a stream that ends without a reply. That suits a broken stream, but not one that we aborted.
      if (signal.aborted && id !== undefined) yield frame({ data: JSON.stringify(closedReply(id)) });
    } finally {
      if (id !== undefined) this.#requests.delete(id);
    }
  }
}

/** A server gives this answer to a GET when it offers no stream. */
export function notOffered(): Response {
  return new Response(null, { status: 405 });
}

async function readRefusal(reply: Reply, hadSession: boolean, id: RequestId | undefined): Promise<Refusal> {
  const { text } = await cappedText(reply.body, ERROR_BYTES).catch(() => ({ text: "" }));
  const body = parseJson(text);
  const { error, id: answers } = isObject(body) ? body : { error: undefined, id: undefined };
  const isRpcError = isObject(error) && typeof error.code === "number" && typeof error.message === "string";
  return {
    status: reply.status,
    text,
    rpcError: isRpcError ? { code: Number(error.code), message: String(error.message), data: error.data } : undefined,
    answersRequest: id !== undefined && answers === id,
    hadSession,
    challenge: extractWWWAuthenticateParams(new Response(null, { headers: [...reply.headers] })),
  };
}
