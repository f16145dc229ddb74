import { expect, test } from "vitest";
import {
  byTurn,
  calls,
  cited,
  codeExecution,
  codeExecutionResult,
  memory,
  says,
  text,
  webSearch,
  webSearchResult,
} from "../../src/simulator/index.ts";
import { gate, install, running } from "../support/installation.ts";
import { until } from "../support/until.js";
import { oddServer, play, warnings } from "./helpers.ts";

const withEntries = (...tools) => ({ agents: { default: { tools } } });
const CODE = { type: "code_execution_20250825" };
const VIEW = memory({ command: "view", path: "/memories" });
const runsCode = calls(codeExecution("ls"), codeExecutionResult("a.txt"), VIEW);

test.for([
  [{ type: "web_search_20250305", max_uses: 3, allowed_domains: ["example.com"] }, "web_search", []],
  [{ type: "web_fetch_20250910", citations: { enabled: true } }, "web_fetch", []],
  [CODE, "code_execution", []],
  [{ type: "code_execution_20250522" }, "code_execution", ["code-execution-2025-05-22"]],
  [{ type: "advisor_20260301", model: "claude-opus-5-5" }, "advisor", ["advisor-tool-2026-03-01"]],
  [{ type: "tool_search_tool_bm25_20251119" }, "tool_search_tool_bm25", []],
])("%j passes through with its name and its beta", async ([entry, name, betas]) => {
  const { offered, simulator } = await play([entry], [], { job: { context_management: { edits: [] } } });
  expect(offered).toContainEqual({ ...entry, name });
  expect(simulator.requests[0].betas).toEqual(betas);
});

test("check fails for a web tool that runs code beside the older code tool, and other agents still work", async () => {
  const agents = {
    search: { tools: [{ type: "web_search_20260209" }, CODE] },
    fetch: { tools: [CODE, { type: "web_fetch_20260318" }] },
    direct: { tools: [{ type: "web_search_20260209", allowed_callers: ["direct"] }, CODE] },
    default: { tools: [{ type: "web_search_20260209" }, { type: "code_execution_20260120" }] },
  };
  const site = await install({ config: { agents } });
  await site.start();
  const faults = [/search.tools: .* web_search_20260209 beside/, /fetch.tools: .* Use code_execution_20260120/].map(
    (words) => expect.stringMatching(words),
  );
  expect(warnings(site)).toEqual(faults);
  const { data } = JSON.parse((await site.cli(["check", "--json"]).exited).stdout);
  expect(data.filter(({ status }) => status === "failed").map(({ message }) => message)).toEqual(faults);
  for (const agent of ["default", "direct"]) expect((await site.api.run({ agent })).status).toBe("completed");
});

test("a tool that is newer than this version is sent as given, and the API judges it", async () => {
  const config = withEntries({ type: "oracle_20270101", name: "oracle", depth: 2, betas: ["oracle-2027-01-01"] });
  const { api, simulator } = await running({ config, expects: ["refusals"] });
  expect((await api.run()).error.code).toBe("request_rejected");
  expect(simulator.requests[0].body.tools).toContainEqual({ type: "oracle_20270101", name: "oracle", depth: 2 });
  expect(simulator.requests[0].betas).toContain("oracle-2027-01-01");
});

test("a connector's token goes to the API, and is not stored", async () => {
  const wiki = { url: "https://wiki.example/mcp", authorization_token: "wiki-secret" };
  const { simulator, offered, service, read } = await play(
    [{ type: "mcp_toolset", mcp_server_name: "wiki", ...wiki }],
    [],
  );
  expect(simulator.requests[0].body.mcp_servers).toEqual([{ type: "url", name: "wiki", ...wiki }]);
  expect(offered).toContainEqual({ type: "mcp_toolset", mcp_server_name: "wiki" });
  await service.close(0);
  expect(read("data", "longhaul.db")).toContain("mcp_server_name");
  expect(read("data", "longhaul.db")).not.toContain("wiki-secret");
});

test("an MCP server's tools can be left for the model to search", async () => {
  const { entry } = await oddServer("stdio", { tools: ["rare"] });
  const { offered } = await play([{ ...entry, defer_loading: true }, { type: "tool_search_tool_regex_20251119" }], []);
  expect(offered.find(({ name }) => name === "odd__rare").defer_loading).toBe(true);
});

test("results and citations are stored, and each search is charged", async () => {
  const source = { url: "https://example.com/", title: "Example", cited_text: "It rains." };
  const content = [webSearch("rain"), webSearchResult(), text("Today "), cited("it rains.", source)];
  const usage = (web_search_requests) => ({
    input_tokens: 100,
    output_tokens: 10,
    cache_creation_input_tokens: 0,
    cache_read_input_tokens: 0,
    server_tool_use: { web_search_requests },
  });
  const { api } = await running({
    config: withEntries({ type: "web_search_20250305" }),
    model: ({ task }) => ({ content, usage: usage(Number(task)) }),
  });
  const [free, paid] = [await api.run({ prompt: "0" }), await api.run({ prompt: "3" })];

  expect(paid.result).toBe("Today it rains.");
  expect((await api.messages(paid))[1].content).toMatchObject([
    { type: "server_tool_use", input: { query: "rain" } },
    { type: "web_search_tool_result", content: [{ encrypted_content: expect.any(String) }] },
    { type: "text" },
    { citations: [source] },
  ]);
  expect((await api.event(paid, "model.responded")).data.server_tool_use).toEqual({ web_search_requests: 3 });
  expect(paid.cost_usd - free.cost_usd).toBeCloseTo(0.03, 4);
});

test("a container goes from step to step, across a step without code and a restart, and to no other job", async () => {
  const site = await install({
    config: withEntries(CODE),
    model: byTurn(runsCode, calls(VIEW), runsCode, says("Done.")),
  });
  const first = await site.start();
  const job = await site.api.run({ limits: { max_steps: 2 } });
  await first.close(0);
  await site.start();
  await site.api.settled(await site.api.resume(job, { limits: { max_steps: 9 } }));
  await site.api.run({ limits: { max_steps: 1 } });

  const named = site.simulator.requests.map(({ prompt }) => prompt.container);
  expect(named[1]).toMatch(/^container_/);
  expect(named).toEqual([undefined, named[1], named[1], named[1], undefined]);
});

test("a job whose container has expired goes on in a new one, and says so", async () => {
  const second = gate(calls(VIEW));
  const model = byTurn(runsCode, second, runsCode, says("Done."));
  const { api, simulator } = await running({ config: withEntries(CODE), model, expects: ["refusals"] });
  const job = await api.create();
  await until(() => simulator.requests[1]?.prompt);
  simulator.expireContainers();
  second.open();

  expect((await api.settled(job)).status).toBe("completed");
  expect((await api.event(job, "model.retrying")).data.message).toContain("new container");
  const [, old, refused, fresh, last] = simulator.requests.map(({ body }) => body.container);
  expect([refused, fresh]).toEqual([old, undefined]);
  expect(last).toMatch(/^container_/);
  expect(last).not.toBe(old);
});
