import { randomUUID } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { toNodeHandler } from "@modelcontextprotocol/node";
import { InMemoryEventStore } from "@modelcontextprotocol/sdk/examples/shared/inMemoryEventStore.js";
import { SSEServerTransport } from "@modelcontextprotocol/sdk/server/sse.js";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import { createMcpHandler } from "@modelcontextprotocol/server";
import { pino } from "pino";
import { onTestFinished } from "vitest";
import { parseConfig } from "../../src/config/config.ts";
import { loadTools } from "../../src/tools/agent-tools.ts";
import { scratchFolder } from "../support/installation.ts";
import { inRepository, listen } from "./helpers.ts";
import { buildServer } from "./official-server.js";

export const OFFICIAL_SERVER = inRepository("test/tools/official-server.js");

/** `newest` speaks only revision 2026-07-28, `both` takes the older ones too, and `old` is the 1.x SDK. */
export const ON_HTTP = ["newest on http", "both on http", "old on http", "old on sse"];
export const KINDS = ["newest on stdio", "both on stdio", "old on stdio", ...ON_HTTP];

/** `guard` sees each HTTP request first, and gives true when it has answered it. */
export async function officialServer(kind, { guard, ...given } = {}) {
  const [revisions, transport] = kind.split(" on ");
  const journal = join(scratchFolder(), "journal");
  writeFileSync(journal, "");
  const options = {
    ...given,
    journal,
    old: revisions === "old",
    legacy: revisions === "newest" ? "reject" : undefined,
  };
  const ran = () => readFileSync(journal, "utf8").match(/.+/g) ?? [];
  const entry = { type: "mcp", name: "shop" };
  if (transport === "stdio") {
    return { entry: { ...entry, command: process.execPath, args: [OFFICIAL_SERVER, JSON.stringify(options)] }, ran };
  }
  const sessions = new Map();
  const handle = (transport === "sse" ? onSse : options.old ? inSessions : perRequest)(options, sessions);
  const url = await listen(
    async (request, response) => (await guard?.(request, response)) || handle(request, response),
  );
  return { entry: { ...entry, url }, ran, sessions, handle };
}

function perRequest(options) {
  return toNodeHandler(createMcpHandler(() => buildServer(options), { legacy: options.legacy }));
}

function inSessions(options, sessions) {
  return async (request, response) => {
    const id = request.headers["mcp-session-id"];
    if (id) return sessions.get(id)?.handleRequest(request, response) ?? forgotten(options, response);
    const onsessioninitialized = (id) => sessions.set(id, transport);
    const eventStore = options.resumable ? new OrderedEventStore() : undefined;
    const transport = new StreamableHTTPServerTransport({
      sessionIdGenerator: randomUUID,
      onsessioninitialized,
      eventStore,
    });
    await buildServer(options).connect(transport);
    await transport.handleRequest(request, response);
  };
}

/** The SDK's example orders events by their ids, in which only the millisecond is not random. */
class OrderedEventStore extends InMemoryEventStore {
  #count = 0;

  generateEventId(streamId) {
    return `${streamId}_${String(this.#count++).padStart(6, "0")}`;
  }
}

function onSse(options, sessions) {
  return async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, "http://localhost");
    if (pathname === "/messages") {
      const transport = sessions.get(searchParams.get("sessionId"));
      return transport?.handlePostMessage(request, response) ?? forgotten(options, response);
    }
    if (request.method !== "GET") return response.writeHead(405).end();
    const transport = new SSEServerTransport("/messages", response);
    sessions.set(transport.sessionId, transport);
    await buildServer(options).connect(transport);
  };
}

function forgotten({ forgets: [status, body] = [404] }, response) {
  response.writeHead(status).end(body);
}

/** The server of an entry as a worker holds it, with no service around it. */
export async function connect(entry, { maxBytes = 1024 * 1024 } = {}) {
  const { agents, secrets } = parseConfig("longhaul.yaml", JSON.stringify({ agents: { a: { tools: [entry] } } }), {});
  const logs = [];
  const log = pino({}, { write: (line) => logs.push(JSON.parse(line)) });
  const server = (await loadTools(agents.get("a"), { maxBytes, secrets, log })).servers.get(entry.name);
  onTestFinished(() => server.close());
  const context = { jobId: "job", idempotencyKey: "key", onProgress() {} };
  const call = (name, input = {}, { schema, ...own } = {}) =>
    server.tool(name, schema).run(input, { ...context, signal: new AbortController().signal, ...own });
  return { logs, call, list: () => server.list() };
}
