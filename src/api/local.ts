import { setMaxListeners } from "node:events";
import { Readable } from "node:stream";
import type { ClientOptions } from "../client/connection.ts";
import { createApp } from "./app.ts";
import type { ApiDeps, JobDeps, MemoryDeps } from "./deps.ts";
import { addWorkRoutes } from "./routes/work-routes.ts";

export interface LocalApi {
  fetch: ClientOptions["fetch"];
  close(): void;
}

/** The routes within this process and on no port, so that a command acts the same without a service. */
export function localApi(given: Omit<JobDeps, "closing"> & MemoryDeps & Pick<ApiDeps, "settings">): LocalApi {
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  const deps = { ...given, closing: closing.signal };
  const app = createApp(deps);
  addWorkRoutes(app, deps);
  return {
    async fetch(url, { method, headers, body }) {
      const payload = body && Buffer.from(body);
      const reply = await app.inject({ url, method, headers, payload, payloadAsStream: true });
      const init = { status: reply.statusCode, headers: reply.headers as Record<string, string> };
      if (reply.statusCode === 204) return new Response(null, init);
      // A reader that cancels is a caller that hangs up.
      const stream = reply.stream().once("close", () => reply.raw.res.emit("close"));
      return new Response(Readable.toWeb(stream) as ReadableStream<Uint8Array>, init);
    },
    close: () => closing.abort(),
  };
}
