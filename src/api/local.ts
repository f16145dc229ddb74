import { setMaxListeners } from "node:events";
import { Readable } from "node:stream";
import type { Outgoing } from "../client/connection.ts";
import { untilAborted } from "../util/timing.ts";
import { createApp } from "./app.ts";
import type { ApiDeps } from "./deps.ts";
import { addV1Routes } from "./routes/v1.ts";

export interface LocalApi {
  fetch(url: string, request: Outgoing): Promise<Response>;
  /** Ends the streams, and waits for the other requests under way. */
  close(): Promise<unknown>;
}

/** Serves the routes within this process and on no port, so that the library and the commands act as the API does. */
export function localApi(given: Omit<ApiDeps, "closing">): LocalApi {
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  const app = createApp(given);
  addV1Routes(app, { ...given, closing: closing.signal });
  const underway = new Set<Promise<unknown>>();
  return {
    async fetch(url, { method, headers, body, signal }) {
      const replying = app.inject({ url, method, headers, payload: body && Buffer.from(body), payloadAsStream: true });
      const settled = replying.then(undefined, () => {}).finally(() => underway.delete(settled));
      underway.add(settled);
      const reply = await (signal ? untilAborted(signal, replying) : replying);
      const init = { status: reply.statusCode, headers: reply.headers as Record<string, string> };
      if (reply.statusCode === 204) return new Response(null, init);
      // A reader that cancels is a caller that has disconnected.
      const stream = reply.stream().once("close", () => reply.raw.res.emit("close"));
      return new Response(Readable.toWeb(stream) as ReadableStream<Uint8Array>, init);
    },
    close() {
      closing.abort();
      return Promise.all(underway);
    },
  };
}
