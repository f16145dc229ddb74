import { describe, expect, test } from "vitest";
import { byTurn, calls, says, toolUse } from "../../src/simulator/index.ts";
import { PNG } from "../api/helpers.ts";
import { gate, install, running } from "../support/installation.ts";
import { until } from "../support/until.js";
import { isAlive, oddServer, play, stepping, TRANSPORTS } from "./helpers.ts";

const withServer = (entry) => ({ agents: { default: { tools: [entry] } } });
const ECHO = toolUse("odd__echo", {});

describe.for(TRANSPORTS)("on %s", (transport) => {
  test.for([
    [
      "exit",
      /^The MCP server odd (exited with code 3|ended the connection) without a valid answer.*outcome is unknown/,
    ],
    ["hang", /^The call timed out after 1 s.*outcome is unknown/],
  ])("a server that does %s costs one error result, and the next call reconnects", async ([fault, words]) => {
    const { entry, seen } = await oddServer(transport);
    const steps = [toolUse(`odd__${fault}`, {}), ECHO];
    const { results } = await play([{ ...entry, timeout_seconds: { hang: 1 } }], steps);

    expect(results).toMatchObject([{ is_error: true, content: expect.stringMatching(words) }, { content: "echo {}" }]);
    expect(seen("tools/call")).toHaveLength(2);
    const [first, second] = seen("initialize");
    expect(second).toBeDefined();
    if (transport === "stdio") await until(() => !isAlive(first.pid));
  });

  test.for([false, true])("reading 50 MB stops at the cap (id last: %s)", async (idLast) => {
    const { entry } = await oddServer(transport);
    const { results, sql } = await play([entry], [toolUse("odd__flood", { megabytes: 50, idLast }), ECHO]);

    expect(results[0].content).toMatch(/^\[Reading stopped after 10,485,760 bytes.*\n\d+\n\[This result is cut after/);
    expect(results[0].is_error).toBeUndefined();
    const [{ kept }] = await sql("SELECT length(text) AS kept FROM result_remainders");
    expect(kept / 1e6).toBeCloseTo(10.4, 1);
    expect(results[1].content).toBe("echo {}");
  });

  test("an error of the server's own is passed on, and the connection is kept", async () => {
    const { entry, seen } = await oddServer(transport);
    const { results } = await play([entry], [toolUse("odd__refuse", { message: "No such row" }), ECHO]);
    expect(results[0]).toMatchObject({ is_error: true, content: expect.stringContaining("No such row") });
    expect(seen("initialize")).toHaveLength(1);
  });

  test("a cancel ends the wait, and tells the server", async () => {
    const { entry, seen } = await oddServer(transport);
    const { api } = await running({ config: withServer(entry), model: stepping(toolUse("odd__hang", {})) });
    const job = await api.create();
    await until(() => seen("tools/call").length);
    expect((await api.cancel(job)).status).toBe("cancelled");
    await until(() => seen("notifications/cancelled").length);
  });
});

test("a server that has forgotten its session gets the call once more, in a new one", async () => {
  const { entry, seen, sessions } = await oddServer("http with events");
  const first = gate(calls(ECHO));
  const model = byTurn(first, calls(ECHO), says("Done."));
  const { api, simulator } = await running({ config: withServer(entry), model });
  const job = await api.create();
  await until(() => simulator.requests.length);
  sessions.clear();
  first.open();

  expect(await api.results(await api.settled(job))).toMatchObject([{ content: "echo {}" }, { content: "echo {}" }]);
  expect(seen("tools/call")).toHaveLength(2);
});

test("what the API cannot take is described, and the request stays valid", async () => {
  const given = [
    { content: [{ type: "audio", data: "AAAA", mimeType: "audio/wav" }] },
    { content: [{ type: "image", data: btoa("<svg/>"), mimeType: "image/svg+xml" }] },
    { content: [{ type: "image", data: PNG, mimeType: "image/jpeg" }] },
    { content: [{ type: "image", data: PNG, mimeType: "image/png" }], isError: true },
    { content: [{ type: "resource", resource: { uri: "a:b", mimeType: "application/pdf", blob: btoa("%PDF") } }] },
    { content: [{ type: "hologram" }] },
    { content: [{ type: "text", text: " " }] },
    { content: [{ type: "text", text: "Two rows" }], structuredContent: { rows: [1, 2] } },
    { content: [{ type: "text", text: '{ "rows": [1] }' }], structuredContent: { rows: [1] } },
    { structuredContent: { a: 1 } },
  ];
  const { results } = await play([(await oddServer()).entry], [given.map((result) => toolUse("odd__give", result))]);
  expect(results.map(({ content }) => content)).toEqual([
    "[Audio (audio/wav, 3B) cannot be played here.]",
    expect.stringContaining("[An image (image/svg+xml, 6B) cannot be shown."),
    [{ type: "image", source: { type: "base64", media_type: "image/png", data: PNG } }],
    "[1 images or documents cannot be shown here.]",
    "[The resource a:b (application/pdf) is 4B of binary data, which cannot be shown.]",
    '[Content of the type "hologram" cannot be shown.]',
    "The tool finished, with no output.",
    'Two rows\n{"rows":[1,2]}',
    '{ "rows": [1] }',
    '{"a":1}',
  ]);
});

describe("a server that is away when a job starts", () => {
  test("is tried again, and the job pays for nothing meanwhile", async () => {
    const server = await oddServer("http with JSON");
    server.status = 503;
    const { api, simulator } = await running({ config: withServer(server.entry), model: stepping(ECHO) });
    const job = await api.create();
    expect((await api.event(job, "model.retrying")).data.message).toBe("The MCP server odd answered HTTP 503.");
    expect(simulator.requests).toEqual([]);
    server.status = undefined;
    expect(await api.results(await api.settled(job))).toMatchObject([{ content: "echo {}" }]);
  });

  test("pauses the job at once when waiting cannot help, with no secret in the reason, and a resume goes on", async () => {
    const server = await oddServer("http with JSON");
    server.status = 401;
    const entry = { ...server.entry, headers: { authorization: "Bearer header-secret" } };
    const { api, logs } = await running({ config: withServer(entry), model: stepping(ECHO) });
    const job = await api.run();
    expect(job.pause).toMatchObject({ reason: "provider", message: expect.stringContaining("401. Check its headers") });
    server.status = undefined;
    expect((await api.settled(await api.resume(job))).status).toBe("completed");

    expect(server.headers.at(-1).authorization).toBe("Bearer header-secret");
    expect(JSON.stringify([logs, await api.events(job), await api.all("/v1/agents")])).not.toContain("secret");
  });

  test("because its command does not exist pauses the job with the remedy", async () => {
    const { api } = await running({ config: withServer({ type: "mcp", name: "gone", command: "no-such-program -x" }) });
    expect((await api.run()).pause.message).toMatch(/gone cannot be started \(ENOENT\).*give its arguments in args/);
  });
});

test("a server's own output reaches the log, with the values of its variables hidden", async () => {
  const { entry } = await oddServer();
  const steps = [toolUse("odd__refuse", { message: "Bad key a-long-secret" })];
  const { logs, results } = await play([{ ...entry, env: { ODD_TOKEN: "a-long-secret" } }], steps);
  expect(logs.map(({ msg }) => msg)).toEqual(
    expect.arrayContaining(["odd: A banner that is no message", "odd: Starting with [hidden]"]),
  );
  expect(results[0].content).toContain("Bad key [hidden]");
});

test("after SIGTERM no process is left, even of a server that ignores it and has started another", async () => {
  const { entry, seen } = await oddServer("stdio", { stubborn: true });
  const site = await install({ config: withServer(entry), model: stepping(ECHO) });
  const service = await site.spawn();
  await site.api.run();
  const pids = [...seen("initialize"), ...seen("spawned")].map(({ pid }) => pid);
  expect(pids.map(isAlive)).toEqual([true, true]);

  service.kill("SIGTERM");
  expect((await service.exited).code).toBe(0);
  await until(() => !pids.some(isAlive), "the server to end", 5000);
});

test("after kill -9, each tool of a server is settled by its own crash rule", async () => {
  const { entry, seen } = await oddServer("stdio", { tools: ["search", "send"] });
  const site = await install({
    config: withServer({ ...entry, on_crash: { search: "retry" } }),
    env: { LONGHAUL_LEASE_SECONDS: "2" },
    model: stepping(toolUse("odd__search", {}), toolUse("odd__send", {})),
  });
  await site.start({ worker: false });
  const job = await site.api.create();
  for (const skip of [0, 1]) await site.crashWorker("outside-call:before-save", skip);
  await site.startWorker();

  expect(await site.api.results(await site.api.settled(job))).toMatchObject([
    { content: "search {}" },
    { is_error: true, content: expect.stringContaining("outcome is unknown") },
  ]);
  const sent = seen("tools/call");
  expect(sent.map(({ name }) => name)).toEqual(["search", "search", "send"]);
  expect(new Set(sent.map(({ _meta }) => _meta["longhaul/idempotency_key"])).size).toBe(2);
  await until(() => !isAlive(sent[0].pid));
});
