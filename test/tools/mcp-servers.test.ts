import { randomUUID } from "node:crypto";
import { readFileSync, realpathSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { StreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/streamableHttp.js";
import { createServer } from "@modelcontextprotocol/server-everything/dist/server/index.js";
import { expect, onTestFinished, test } from "vitest";
import { toolUse } from "../../src/simulator/index.ts";
import { PNG } from "../api/helpers.ts";
import { install, scratchFolder } from "../support/installation.ts";
import { listen, play, serverPackage, stepping, warnings } from "./helpers.ts";

const onStdio = (name, ...args) => ({ command: process.execPath, args: [serverPackage(name), ...args] });

/** The package's own launcher listens on every interface, so its server is mounted here. */
async function everythingOnHttp() {
  const { server, cleanup } = createServer();
  const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: randomUUID });
  await server.connect(transport);
  onTestFinished(() => cleanup(transport.sessionId));
  return { url: await listen((request, response) => transport.handleRequest(request, response)) };
}

test("server-filesystem reads, writes and shows images, and its refusals are error results", async () => {
  const folder = realpathSync(scratchFolder());
  writeFileSync(join(folder, "a.txt"), "Crème\n");
  writeFileSync(join(folder, "dot.png"), Buffer.from(PNG, "base64"));
  const site = await play(
    [{ type: "mcp", name: "fs", ...onStdio("filesystem", folder) }],
    [
      toolUse("fs__read_text_file", { path: join(folder, "a.txt") }),
      toolUse("fs__write_file", { path: join(folder, "b.txt"), content: "New" }),
      toolUse("fs__read_media_file", { path: join(folder, "dot.png") }),
      toolUse("fs__read_text_file", { path: join(folder, "missing.txt") }),
      toolUse("fs__read_text_file", {}),
    ],
  );

  const [read, , image, missing, misfit] = site.results;
  expect(read).toEqual({ type: "tool_result", tool_use_id: expect.any(String), content: "Crème\n" });
  expect(readFileSync(join(folder, "b.txt"), "utf8")).toBe("New");
  expect(image.content).toEqual([{ type: "image", source: { type: "base64", media_type: "image/png", data: PNG } }]);
  expect(missing).toMatchObject({ is_error: true, content: expect.stringContaining("ENOENT") });
  expect(misfit).toMatchObject({ is_error: true, content: expect.stringContaining("path") });
  expect(warnings(site)).toEqual([]);
  expect(await site.api.events(site.job, "tool.finished")).toHaveLength(5);
});

test.for(["stdio", "http"])("server-everything gives text, images, structures and links on %s", async (transport) => {
  const place = transport === "stdio" ? onStdio("everything", "stdio") : await everythingOnHttp();
  const site = await play(
    [{ type: "mcp", name: "all", ...place }],
    [
      [
        toolUse("all__get-sum", { a: 2, b: 3 }),
        toolUse("all__get-tiny-image", {}),
        toolUse("all__get-structured-content", { location: "Chicago" }),
        toolUse("all__get-resource-links", { count: 1 }),
        toolUse("all__get-resource-reference", { resourceType: "Blob", resourceId: 2 }),
        toolUse("all__trigger-long-running-operation", { duration: 0.2, steps: 2 }),
      ],
    ],
  );

  const [sum, image, weather, links, resource, slow] = site.results.map(({ content }) => content);
  expect(sum).toBe("The sum of 2 and 3 is 5.");
  expect(image.map(({ type }) => type)).toEqual(["text", "image", "text"]);
  expect(Object.keys(JSON.parse(weather))).toEqual(["temperature", "conditions", "humidity"]);
  expect(links).toContain("[A link to the resource demo://");
  expect(resource).toMatch(/\[The resource demo:\/\/.*\]\nResource 2: /);
  expect(slow).toContain("completed");
  expect(warnings(site)).toEqual([expect.stringMatching(/simulate-research-query.*only as an MCP task/)]);
});

test("a stdio server gets its own variables and a safe minimum, and none of the worker's keys", async () => {
  // biome-ignore lint/suspicious/noTemplateCurlyInString: it is for longhaul.yaml to fill in.
  const env = { WANTED: "${FOR_SERVER}", PORT: 80 };
  const site = await install({
    config: { agents: { default: { tools: [{ type: "mcp", name: "all", ...onStdio("everything", "stdio"), env }] } } },
    env: { FOR_SERVER: "given", LONGHAUL_TOKEN: "the-token", OTHER_SECRET: "kept", HOME: scratchFolder() },
    model: stepping(toolUse("all__get-env", {})),
  });
  await site.spawn();
  const [{ content }] = await site.api.results(await site.api.run());

  const { __CF_USER_TEXT_ENCODING: _addedByMacOs, ...seen } = JSON.parse(content);
  expect(seen).toEqual({ WANTED: "given", PORT: "80", PATH: process.env.PATH, HOME: site.env.HOME });
});
