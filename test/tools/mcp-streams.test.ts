import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { describe, expect, test } from "vitest";
import { cappedEvents } from "../../src/tools/mcp/bodies.ts";
import { until } from "../support/until.js";
import { listen } from "./helpers.ts";
import { connect, officialServer } from "./official.ts";

const SUM = { a: 2, b: 3 };
const event = (message) => `data: ${JSON.stringify({ jsonrpc: "2.0", ...message })}\n\n`;

/** The official server of an older revision, with the responses to the GET requests that it has had. */
async function watched({ guard, ...options } = {}) {
  const streams = [];
  const watch = (request, response) => {
    if (request.method === "GET") streams.push(Object.assign(response, { resumes: request.headers["last-event-id"] }));
    return guard?.(request, response);
  };
  return { ...(await officialServer("old on http", { ...options, guard: watch })), streams };
}

/** A server that shakes hands, and leaves every other request to `answer` on an open stream. */
async function streaming(answer) {
  const url = await listen(async (request, response) => {
    const message = request.method === "POST" ? JSON.parse(await text(request)) : undefined;
    if (message && !("id" in message)) return response.writeHead(202).end();
    response.writeHead(200, { "content-type": "text/event-stream" });
    if (message?.method !== "initialize") return answer(message, response, request);
    const result = { ...message.params, capabilities: { tools: {} }, serverInfo: { name: "s", version: "1" } };
    response.end(event({ id: message.id, result }));
  });
  return connect({ type: "mcp", name: "s", url });
}

async function hearProgress(call) {
  const heard = new AbortController();
  const onProgress = () => heard.abort(new Error("Progress came"));
  await expect(call("report", {}, { onProgress, signal: heard.signal })).rejects.toThrow("Progress came");
}

describe("a session's standing stream", () => {
  test("brings progress, is opened only for calls, and is opened again once it is lost", async () => {
    const { entry, streams } = await watched();
    const { list, call } = await connect(entry);
    await list();
    expect(streams).toHaveLength(0);
    await hearProgress(call);
    await hearProgress(call);
    expect(streams).toHaveLength(1);

    streams[0].destroy();
    await until(async () => (await call("add", SUM)) && streams.length > 1);
    await hearProgress(call);
  });

  test("is found behind a redirect", async () => {
    const guard = ({ url }, response) => url === "/mcp" && response.writeHead(307, { location: "/mcp/" }).end();
    await hearProgress((await connect((await watched({ guard })).entry)).call);
  });

  test("is not asked for again from a server that has none", async () => {
    const guard = ({ method }, response) => method === "GET" && response.writeHead(405).end();
    const { entry, streams } = await watched({ guard });
    const { call } = await connect(entry);
    await call("add", SUM);
    await until(() => streams.length);
    for (let count = 0; count < 3; count++) expect((await call("add", SUM)).content).toBe("5");
    expect(streams).toHaveLength(1);
  });
});

describe("a reply's stream that the server ends early", () => {
  test("is resumed, and closed after the reply or a cancel", async () => {
    const { entry, streams, ran } = await watched({ resumable: true });
    const { call } = await connect(entry);
    const cancel = new AbortController();
    const waiting = call("later", { answers: false }, { signal: cancel.signal });
    expect((await call("later", { answers: true })).content).toBe("Late");
    const resumed = () => streams.filter(({ resumes }) => resumes);
    await until(() => resumed().length === 2);
    cancel.abort(new Error("Cancelled"));
    await expect(waiting).rejects.toThrow("Cancelled");
    await until(() => resumed().every(({ closed }) => closed));
    expect(ran()).toEqual(["later", "later"]);
  });

  test("is resumed again after an attempt that brought nothing", async () => {
    const asked = [];
    let id = null;
    const { call } = await streaming((message, response, { headers }) => {
      id ??= message.id;
      if (message) return response.end("id: first\ndata:\n\n");
      const isReady = asked.push(headers["last-event-id"]) > 1;
      response.end(isReady ? event({ id, result: { content: [{ type: "text", text: "Late" }] } }) : "");
    });
    expect((await call("slow")).content).toBe("Late");
    expect(asked).toEqual(["first", "first"]);
  });
});

test("a stream that a server leaves open after its reply is closed", async () => {
  const streams = [];
  const { call } = await streaming(({ id }, response) => {
    streams.push(response);
    response.write(event({ id, result: { content: [{ type: "text", text: "Done" }] } }));
  });
  expect((await call("any")).content).toBe("Done");
  await until(() => streams[0].closed);
});

test("progress counts however many digits it has", async () => {
  const { call } = await streaming(({ id, params }, response) => {
    const report = event({ method: "notifications/progress", params: { ...params._meta, progress: 0.5 } });
    response.write(report.replace("0.5", "0.10000000000000001"));
    response.end(event({ id, result: { content: [] } }));
  });
  let reports = 0;
  await call("any", {}, { onProgress: () => reports++ });
  expect(reports).toBe(1);
});

test("a list of tools without end stops at a total size", async () => {
  const tools = [{ name: "wordy", description: "x".repeat(3_000_000) }];
  let pages = 0;
  const { list } = await streaming(({ id }, response) =>
    response.end(event({ id, result: { tools, nextCursor: `page ${++pages}` } })),
  );
  await expect(list()).rejects.toThrow(/lists more than 3\d.* of tools/);
  expect(pages).toBe(12);
});

test("an event without end is given up, even with comments between its lines", async () => {
  const chunks = Array.from({ length: 100 }, () => Buffer.from(`data: ${"x".repeat(100)}\n: still here\n`));
  await expect(cappedEvents(Readable.from(chunks), 1, 1000).next()).rejects.toThrow(/buffer/i);
});
