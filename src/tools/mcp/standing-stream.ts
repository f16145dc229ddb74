import type { JSONRPCMessage } from "@modelcontextprotocol/client";
import { parseJson } from "../../util/json.ts";
import { HttpError } from "./faults.ts";
import type { HttpClient } from "./http-client.ts";
import { toMessage } from "./messages.ts";

/**
 * A server uses this stream for messages that it has not tied to a request, which for many servers includes progress.
 * The SDK's own stream would keep reconnecting in an idle worker, and give up for good after two faults.
 */
export class StandingStream {
  readonly #http: HttpClient;
  #session: { url: string | URL; headers: Headers } | undefined;
  #state: "closed" | "open" | "refused" = "closed";

  constructor(http: HttpClient) {
    this.#http = http;
  }

  /** Takes the address and the headers of a request that the server accepted, so any redirect has been followed. */
  learnFrom(url: string | URL, sent: Headers): void {
    if (!sent.has("mcp-session-id")) return;
    const headers = new Headers(sent);
    headers.delete("content-type");
    headers.set("accept", "text/event-stream");
    this.#session = { url, headers };
  }

  /** Listens until the stream ends, unless it is open already. It never rejects, since calls work without it. */
  async listen(onMessage: (message: JSONRPCMessage) => void): Promise<void> {
    if (!this.#session || this.#state !== "closed") return;
    this.#state = "open";
    try {
      for await (const { data } of this.#http.listen(this.#session.url, this.#session.headers)) {
        const message = toMessage(parseJson(data));
        if (message) onMessage(message);
      }
      this.#state = "closed";
    } catch (error) {
      const isNotOffered = error instanceof HttpError && [400, 401, 403, 404, 405, 406].includes(error.refusal.status);
      this.#state = isNotOffered ? "refused" : "closed";
    }
  }
}
