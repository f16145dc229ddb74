import type { IncomingMessage, ServerResponse } from "node:http";
import { newId } from "./blocks.ts";
import { ApiError } from "./errors.ts";
import type { LoggedRequest } from "./types.ts";
import { betasOf } from "./validation/transport.ts";

/** One request and its response. It keeps the log entry up to date, and reports its end exactly once. */
export class Exchange {
  readonly id = newId("req");
  readonly log: LoggedRequest;
  readonly #request: IncomingMessage;
  readonly #response: ServerResponse;
  readonly #onEnd: (exchange: Exchange) => void;
  readonly #closed = new AbortController();
  #ended = false;

  constructor(request: IncomingMessage, response: ServerResponse, onEnd: (exchange: Exchange) => void) {
    const { headers, url = "/" } = request;
    this.log = {
      path: url.replace(/\?.*/, ""),
      body: undefined,
      headers,
      betas: betasOf(headers),
      completed: false,
      aborted: false,
      receivedAt: Date.now(),
    };
    this.#request = request;
    this.#response = response;
    this.#onEnd = onEnd;
    response.once("close", () => {
      if (this.#ended) return;
      this.log.aborted = true;
      this.destroy();
    });
  }

  get signal(): AbortSignal {
    return this.#closed.signal;
  }

  async readBody(maxBytes: number): Promise<string> {
    const chunks: Buffer[] = [];
    let bytes = 0;
    // An oversized body is read to its end, or the client would see a broken pipe in place of the 413.
    for await (const chunk of this.#request) {
      bytes += chunk.length;
      if (bytes <= maxBytes) chunks.push(chunk);
    }
    if (bytes > maxBytes) throw new ApiError(413, "Request exceeds the maximum allowed number of bytes.");
    return Buffer.concat(chunks).toString();
  }

  begin(status: number, contentType: string, headers: Record<string, string> = {}): void {
    this.log.status = status;
    this.#response.writeHead(status, { "content-type": contentType, "request-id": this.id, ...headers });
  }

  /** Resolves when the text has been flushed, or the connection has closed. */
  write(text: string): Promise<void> {
    return new Promise((resolve) => this.#response.write(text, () => resolve()));
  }

  end(text: string): void {
    this.#response.end(text);
    this.#finish();
  }

  json(body: object): void {
    this.begin(200, "application/json");
    this.end(JSON.stringify(body));
  }

  fail(error: ApiError): void {
    if (this.#ended) return;
    this.log.error = error.message;
    if (this.#response.headersSent) {
      this.destroy();
      return;
    }
    this.begin(error.status, "application/json", error.details.headers);
    this.end(JSON.stringify(error.body(this.id)));
  }

  destroy(): void {
    this.#response.destroy();
    this.#closed.abort();
    this.#finish();
  }

  #finish(): void {
    if (this.#ended) return;
    this.#ended = true;
    this.#onEnd(this);
  }
}
