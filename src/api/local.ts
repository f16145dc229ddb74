import type { ClientOptions } from "../client/connection.ts";
import { createApp } from "./app.ts";
import { addMemoryRoutes } from "./memory-routes.ts";
import type { ApiParts, MemoryParts } from "./parts.ts";
import { addVersionRoutes } from "./version-routes.ts";

/** The memory routes within this process and on no port, so that a command acts the same without a service. */
export function localApi(parts: MemoryParts & Pick<ApiParts, "settings" | "log">): ClientOptions {
  const app = createApp(parts);
  addMemoryRoutes(app, parts);
  addVersionRoutes(app, parts);
  return {
    url: "",
    async fetch(url, { method, headers, body }) {
      const reply = await app.inject({ url, method, headers, payload: body && Buffer.from(body) });
      const init = { status: reply.statusCode, headers: reply.headers as Record<string, string> };
      return new Response(reply.statusCode === 204 ? null : new Uint8Array(reply.rawPayload), init);
    },
  };
}
