import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished } from "vitest";
import { byTurn, calls, says } from "../../src/simulator/index.ts";
import { parseExactJson, stringifyExactJson } from "../../src/util/exact-json.ts";
import { running, scratchFolder } from "../support/installation.ts";
import { answer } from "./odd-server.js";

export const inRepository = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
export const serverPackage = (name) => inRepository(`node_modules/@modelcontextprotocol/server-${name}/dist/index.js`);

/** A model that makes these steps, each a call or a list of calls, and then ends. */
export const stepping = (...steps) => byTurn(...steps.map((step) => calls(...[step].flat())), says("Done."));

/** Runs one job to its end with these entries as its agent's tools. */
export async function play(tools, steps, { agent, job: fields, ...options } = {}) {
  const config = { agents: { default: { tools, ...agent } } };
  const site = await running({ config, model: stepping(...steps), ...options });
  const job = await site.api.run(fields);
  expect(job).toMatchObject({ status: "completed" });
  return { ...site, job, results: await site.api.results(job), offered: site.simulator.requests[0].body.tools };
}

export const warnings = ({ logs }) => logs.filter(({ level }) => level === 40).map(({ msg }) => msg);

export async function listen(handle) {
  const server = createServer(handle);
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  return `http://127.0.0.1:${server.address().port}/mcp`;
}

export const TRANSPORTS = ["stdio", "http with JSON", "http with events", "sse"];

/** `entry` is its place in `tools`, and `seen` gives the messages that it got. */
export async function oddServer(transport = "stdio", given = {}) {
  const options = { ...given, journal: join(scratchFolder(), "journal") };
  writeFileSync(options.journal, "");
  const seen = (method) =>
    readFileSync(options.journal, "utf8")
      .split("\n")
      .flatMap((line) => (line ? [JSON.parse(line)] : []))
      .filter((message) => message.method === method);
  if (transport === "stdio") {
    const args = [inRepository("test/tools/odd-stdio.js"), stringifyExactJson(options)];
    return { entry: { type: "mcp", name: "odd", command: process.execPath, args }, seen };
  }

  if (transport === "sse") return { entry: { type: "mcp", name: "odd", url: await onSse(options) }, seen };

  const sessions = new Set();
  const server = { seen, sessions, headers: [], status: undefined };
  const url = await listen(async (request, response) => {
    server.headers.push(request.headers);
    if (server.status) return response.writeHead(server.status).end(`No ${request.url}`);
    if (request.method !== "POST") return response.writeHead(405).end();
    const message = parseExactJson(await text(request));
    const session = message.method === "initialize" ? randomUUID() : request.headers["mcp-session-id"];
    if (message.method === "initialize") sessions.add(session);
    if (options.revision !== "2026-07-28" && !sessions.has(session)) return response.writeHead(404).end();
    const streams = transport === "http with events";
    const type = streams ? "text/event-stream" : "application/json";
    response.writeHead("id" in message ? 200 : 202, {
      "content-type": type,
      ...(session && { "mcp-session-id": session }),
    });
    if (streams) response.flushHeaders();
    const send = (text) => response.end(streams ? `event: message\ndata: ${text}\n\n` : text);
    answer(message, options, { send, drop: () => response.destroy() });
    if (!("id" in message)) response.end();
  });
  return Object.assign(server, { entry: { type: "mcp", name: "odd", url: `${url}?key=url-secret` } });
}

function onSse(options) {
  let stream = null;
  return listen(async (request, response) => {
    if (request.method === "GET") {
      stream = response.writeHead(200, { "content-type": "text/event-stream" });
      return stream.write("event: endpoint\r\ndata: /messages\r\n\r\n");
    }
    if (request.url !== "/messages") return response.writeHead(405).end();
    const wire = { send: (data) => stream.write(`data: ${data}\r\n\r\n`), drop: () => stream.destroy() };
    const message = parseExactJson(await text(request));
    response.writeHead(202).end();
    answer(message, options, wire);
  });
}

export function isAlive(pid) {
  try {
    // A container without an init process leaves the dead unreaped.
    if (process.platform === "linux") return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}
