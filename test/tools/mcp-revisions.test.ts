import { describe, expect, test } from "vitest";
import { toolUse } from "../../src/simulator/index.ts";
import { install, withTools } from "../support/installation.ts";
import { until } from "../support/until.js";
import { listen, oddServer, play, stepping } from "./helpers.ts";
import { connect, KINDS, officialServer } from "./official.ts";

const SUM = { a: 2, b: 3 };
const FIVE = { content: "5", isError: false };
const systemOf = ({ body }) => body.system.map(({ text }) => text).join("\n");

test.for(KINDS)("%s lists, answers, reports progress, is cut at the limit and hears of a cancel", async (kind) => {
  const { entry, ran } = await officialServer(kind, { instructions: "Add before you build." });
  const { list, call, logs } = await connect(entry);
  const { tools, instructions } = await list();
  expect(tools.map(({ definition }) => definition.name)).toContain("shop__add");
  expect(instructions).toBe("Add before you build.");
  expect(await call("add", SUM)).toEqual(FIVE);

  let reports = 0;
  expect((await call("build", { steps: 3, ms: 1 }, { onProgress: () => reports++ })).content).toBe("Built");
  expect(reports).toBe(3);
  expect((await call("flood")).content).toMatch(/^\[Reading stopped after 1,048,576 bytes.*\n0123456789/);

  const cancel = new AbortController();
  const hanging = call("hang", {}, { signal: cancel.signal });
  await until(() => ran().includes("hang"));
  cancel.abort(new Error("Cancelled"));
  await expect(hanging).rejects.toThrow("Cancelled");
  await until(() => ran().includes("cancelled"));

  expect(await call("add", SUM)).toEqual(FIVE);
  expect(ran().filter((name) => name !== "cancelled")).toEqual(["add", "build", "flood", "hang", "add"]);
  expect(logs.filter(({ level }) => level >= 40)).toEqual([]);
});

test("a job on the newest revision repeats an argument in the header that the server asks for", async () => {
  const { entry } = await officialServer("newest on http");
  const regions = ["eu-west", "Zürich", " a ", "", "=?base64?YQ==?="];
  const { results } = await play([entry], [regions.map((region) => toolUse("shop__route", { region }))]);
  expect(results.map(({ is_error }) => is_error)).toEqual(regions.map(() => undefined));
  expect(results[1].content).toBe("Zürich");
});

test("a tool that asks for a person's answer gives an error result, and runs once", async () => {
  const { entry, ran } = await officialServer("newest on http");
  expect(await (await connect(entry)).call("confirm")).toEqual({
    isError: true,
    content: expect.stringMatching(/elicit|input/),
  });
  expect(ran()).toEqual(["confirm"]);
});

describe("the older transport", () => {
  test("is found behind a server that opens its stream for a POST too", async () => {
    const guard = (request) => {
      if (request.url === "/mcp") request.method = "GET";
    };
    const { entry } = await officialServer("old on sse", { guard });
    expect(await (await connect(entry)).call("add", SUM)).toEqual(FIVE);
  });

  test.for(["old on sse", "newest on http", "old on http"])("when it is named, %s works all the same", async (kind) => {
    const { entry } = await officialServer(kind);
    expect(await (await connect({ ...entry, transport: "sse" })).call("add", SUM)).toEqual(FIVE);
  });

  test("ends a call whose stream is lost, never repeats it, and opens another for the next", async () => {
    const { entry, ran, sessions } = await officialServer("old on sse");
    const { call } = await connect(entry);
    const hanging = call("hang");
    await until(() => ran().length);
    for (const transport of sessions.values()) await transport.close();
    await expect(hanging).rejects.toThrow("ended the connection without a valid answer");
    expect(await call("add", SUM)).toEqual(FIVE);
    expect(ran().filter((name) => name === "hang")).toHaveLength(1);
    expect(sessions.size).toBe(2);
  });
});

describe("an expired session", () => {
  const NO_SESSION = { jsonrpc: "2.0", id: null, error: { code: -32000, message: "No valid session ID provided" } };
  test.for([
    ["old on http", 404, ""],
    ["old on http", 400, JSON.stringify(NO_SESSION)],
    ["old on http", 401, "Unauthorized: Session not found"],
    ["old on sse", 404, "Could not find session"],
    ["old on sse", 400, "No transport found for sessionId"],
  ])("of %s, told by %i, is replaced once, and each call and list goes on", async ([kind, ...forgets]) => {
    const { entry, ran, sessions } = await officialServer(kind, { forgets });
    const { call, list } = await connect(entry);
    const { tools } = await list();
    sessions.clear();
    expect(await Promise.all([call("add", SUM), call("add", SUM)])).toEqual([FIVE, FIVE]);
    expect([ran(), sessions.size]).toEqual([["add", "add"], 1]);
    sessions.clear();
    expect((await list()).tools).toEqual(tools);
  });

  test("that expires again at once gives an error result", async () => {
    const { entry, seen, sessions } = await oddServer("http with JSON");
    const has = sessions.has.bind(sessions);
    let checks = 0;
    // The handshake's two messages pass, and the call after them does not.
    sessions.has = (session) => has(session) && ++checks % 3 !== 0;
    const { content } = await (await connect(entry)).call("echo");
    expect(content).toBe("The MCP server odd answered HTTP 404. The call did not run.");
    expect(seen("initialize")).toHaveLength(2);
  });

  test("in a tool's own words is no reason to send the call again", async () => {
    const { entry, seen } = await oddServer("http with JSON");
    const { content } = await (await connect(entry)).call("refuse", { message: "Session expired" });
    expect(content).toContain("Session expired");
    expect(seen("tools/call")).toHaveLength(1);
  });
});

test("a server that is upgraded to the newest revision in the middle of a job is followed", async () => {
  const [before, after] = [await officialServer("old on http"), await officialServer("newest on http")];
  let current = before;
  const url = await listen((request, response) => current.handle(request, response));
  const { call } = await connect({ ...before.entry, url });
  expect(await call("add", SUM)).toEqual(FIVE);
  current = after;
  expect(await call("add", SUM)).toEqual(FIVE);
  expect([before.ran(), after.ran()]).toEqual([["add"], ["add"]]);
});

const FUTURE = { code: -32022, message: "Unsupported", data: { supported: ["2031-01-01"] } };
test.for([
  ["takes only revision 2031-01-01 of MCP", 400, {}, JSON.stringify({ jsonrpc: "2.0", id: null, error: FUTURE })],
  ["not MCP. Check its url", 200, { "content-type": "text/html" }, "<html>"],
  ["HTTP 404. Check its url", 404, {}, "No such page"],
  ["HTTP 302, with a redirect that is not followed", 302, { location: "/login" }, ""],
  ["It wants OAuth", 401, { "www-authenticate": 'Bearer resource_metadata="http://127.0.0.1/about"' }, ""],
])("a server that cannot be used is explained: %s", async ([words, status, headers, body]) => {
  const url = await listen((_request, response) => response.writeHead(status, headers).end(body));
  await expect((await connect({ type: "mcp", name: "x", url })).list()).rejects.toThrow(words);
});

test("progress carries a job's call past its time-out", async () => {
  const { entry } = await officialServer("newest on http");
  const steps = [toolUse("shop__build", { steps: 25, ms: 100 })];
  const { results } = await play([{ ...entry, timeout_seconds: 2 }], steps);
  expect(results[0].content).toBe("Built");
});

test("progress without end is stopped at ten times the time-out", async () => {
  const { entry, ran } = await officialServer("old on http");
  const { results } = await play([{ ...entry, timeout_seconds: { report: 0.4 } }], [toolUse("shop__report", {})]);
  expect(results[0].content).toContain("timed out after 4 s, the most that reporting progress allows");
  expect(ran()).toEqual(["report"]);
});

describe("a server's instructions", () => {
  test.for(["native", "xml"])("reach the model in the %s protocol, without secrets", async (tool_protocol) => {
    const { entry } = await officialServer("newest on http", { instructions: "Add first. Your key is key-1234567." });
    const tools = [{ ...entry, headers: { "x-api-key": "key-1234567" } }];
    const { simulator } = await play(tools, [], { agent: { tool_protocol } });
    expect(systemOf(simulator.requests[0])).toMatch(/MCP server shop.*\n.*\nAdd first. Your key is \[hidden\].\n/);
  });

  test("are cut to a limit, with a warning", async () => {
    const { entry } = await officialServer("both on http", { instructions: "x".repeat(100_000) });
    const { list, logs } = await connect(entry);
    expect((await list()).instructions).toBe(`${"x".repeat(8000)}\n[The rest is cut.]`);
    expect(logs.at(-1).msg).toContain("instructions are cut after 8,000 characters");
  });

  test("stay as a job first saw them, and never reach a job of the first release", async () => {
    const [first, second] = await Promise.all(
      ["First advice", "Second advice"].map((instructions) => officialServer("both on http", { instructions })),
    );
    const site = await install({ config: withTools(first.entry), model: stepping(toolUse("shop__add", SUM)) });
    const service = await site.start();
    const job = await site.api.run({ limits: { max_steps: 1 } });
    await service.close(0);

    site.configure(withTools(second.entry));
    await site.start({ worker: false });
    const old = await site.api.create();
    await site.sql(`UPDATE snapshots SET snapshot = replace(snapshot, '"mcp":"",', '') WHERE job_id = '${old.id}'`);
    await site.startWorker();
    await site.api.settled(old);
    await site.api.settled(await site.api.resume(job, { limits: { max_steps: 9 } }));
    const advice = site.simulator.requests.map((request) => /\w+ advice/.exec(systemOf(request))?.[0]);
    expect(advice).toEqual(["First advice", undefined, undefined, "First advice"]);
  });
});
