// One small server, built with the official packages. Run as a program, it serves on stdio.

import { appendFileSync, realpathSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { McpServer as OldServer } from "@modelcontextprotocol/sdk/server/mcp.js";
import { StdioServerTransport } from "@modelcontextprotocol/sdk/server/stdio.js";
import { fromJsonSchema, inputRequired, McpServer } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";
import { z } from "zod";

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
  if (old) return server;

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
