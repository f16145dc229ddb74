// An MCP server that does what no SDK would let one do. It speaks the protocol by hand, on either transport.

import { appendFileSync } from "node:fs";
import { stringifyExactJson } from "../../dist/util/exact-json.js";

const OWN_TOOLS = ["echo", "give", "flood", "hang", "exit", "refuse"];

/** `wire` has `send(text)`, which writes one message, and `drop()`, which ends the process or the connection. */
export function answer({ id, method, params }, { tools = OWN_TOOLS, pageSize = 100, journal, revision }, wire) {
  const isNewest = revision === "2026-07-28";
  const kind = isNewest && { resultType: "complete", ttlMs: 0, cacheScope: "private" };
  const reply = (result) => wire.send(stringifyExactJson({ jsonrpc: "2.0", id, result: { ...result, ...kind } }));
  const text = (words) => ({ content: [{ type: "text", text: words }] });
  appendFileSync(journal, `${JSON.stringify({ pid: process.pid, method, ...params })}\n`);

  if (isNewest && method === "server/discover")
    return reply({ supportedVersions: [revision], capabilities: { tools: {} } });
  if (isNewest && method === "initialize") {
    return wire.send(JSON.stringify({ jsonrpc: "2.0", id, error: { code: -32601, message: "Method not found" } }));
  }
  if (method === "initialize") {
    const { protocolVersion } = params;
    return reply({ protocolVersion, capabilities: { tools: {} }, serverInfo: { name: "odd", version: "1" } });
  }
  if (method === "tools/list") {
    const [from, to] = [Number(params?.cursor ?? 0), Number(params?.cursor ?? 0) + pageSize];
    const page = tools.slice(from, to).map((tool) => (tool.name ? tool : { name: tool }));
    return reply({
      tools: page.map((tool) => ({ inputSchema: { type: "object" }, ...tool })),
      nextCursor: to < tools.length ? String(to) : undefined,
    });
  }
  if (method !== "tools/call") return;
  const { name, arguments: input } = params;
  if (name === "hang") return;
  if (name === "exit") return wire.drop();
  if (name === "give") return reply(input);
  if (name === "refuse") {
    return wire.send(JSON.stringify({ jsonrpc: "2.0", id, error: { code: -32602, message: input.message } }));
  }
  if (name !== "flood") return reply(text(`${name} ${stringifyExactJson(input)}`));
  const result = text("0123456789".repeat(input.megabytes * 100_000));
  wire.send(JSON.stringify(input.idLast ? { result, jsonrpc: "2.0", id } : { jsonrpc: "2.0", id, result }));
}
