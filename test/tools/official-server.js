// One small server, built with the official packages. Run as a program, it serves on stdio.

import { appendFileSync, realpathSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { McpServer as OldServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StdioServerTransport } from "@modelcontextprotocol/sdk/server/stdio.js";
import { fromJsonSchema, inputRequired, McpServer } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";
import { z } from "zod";

/** A schema with an id is listed under `$defs`, and reached through a `$ref`. */
const ITEM = z.object({ name: z.string() }).meta({ id: "Item" });

const text = (words) => ({ content: [{ type: "text", text: words }] });

/** `old` takes the 1.x SDK, which knows no revision after 2025-11-25. Each call that runs adds a line to `journal`. */
export function buildServer({ old, instructions, journal }) {
  const server = new (old ? OldServer : McpServer)({ name: "shop", version: "1" }, { instructions });
  const note = (line) => journal && appendFileSync(journal, `${line}\n`);
  const tool = (name, shape, run) =>
    server.registerTool(name, { inputSchema: old ? shape : z.object(shape) }, (input, context) => {
      note(name);
      return run(input, old ? { ...context, notify: context.sendNotification } : context.mcpReq, context);
    });

  tool("add", { a: z.number(), b: z.number() }, ({ a, b }) => text(String(a + b)));
  tool("place", {}, () => text(JSON.stringify({ cwd: process.cwd(), args: process.argv.slice(3), env: process.env })));
  tool("flood", {}, () => text("0123456789".repeat(600_000)));
  tool("whoami", {}, (_input, _request, { http, requestInfo }) =>
    text(`You sent ${http?.req?.headers.get("authorization") ?? requestInfo?.headers.authorization}`),
  );
  tool("hang", {}, (_input, { signal }) => {
    signal.addEventListener("abort", () => note("cancelled"));
    return new Promise(() => {});
  });
  tool("build", { steps: z.number(), ms: z.number() }, async ({ steps, ms }, { _meta, notify, signal }) => {
    for (let progress = 1; progress <= steps && !signal.aborted; progress++) {
      await notify({ method: "notifications/progress", params: { progressToken: _meta.progressToken, progress } });
      await delay(ms);
    }
    return text("Built");
  });
  tool("save", { item: ITEM }, ({ item }) => text(`Saved ${item.name}`));
  if (old) {
    // This progress is tied to no request, so on HTTP it travels on the session's standing stream.
    tool("report", {}, async (_input, { _meta: { progressToken }, signal }) => {
      for (let progress = 1; !signal.aborted; progress++) {
        await server.server.notification({ method: "notifications/progress", params: { progressToken, progress } });
        await delay(10);
      }
      return text("Reported");
    });
    // The server ends the call's stream, and the client has to come back for the reply.
    tool("later", { answers: z.boolean() }, ({ answers }, { closeSSEStream }) => {
      closeSSEStream();
      return answers ? text("Late") : new Promise(() => {});
    });
    return server;
  }

  const confirm = inputRequired.elicit({ message: "Sure?", requestedSchema: { type: "object", properties: {} } });
  tool("confirm", {}, () => inputRequired({ inputRequests: { confirm } }));
  const properties = { region: { type: "string", "x-mcp-header": "Region" } };
  server.registerTool("route", { inputSchema: fromJsonSchema({ type: "object", properties }) }, ({ region }) =>
    text(region),
  );
  return server;
}

if (realpathSync(process.argv[1]) === fileURLToPath(import.meta.url)) {
  const options = JSON.parse(process.argv[2] ?? "{}");
  if (options.old) await buildServer(options).connect(new StdioServerTransport());
  else serveStdio(() => buildServer(options), { legacy: options.legacy });
}
