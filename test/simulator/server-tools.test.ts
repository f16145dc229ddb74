import { describe, expect, test } from "vitest";
import {
  calls,
  cited,
  codeExecution,
  codeExecutionResult,
  inOrder,
  says,
  webSearch,
  webSearchResult,
} from "../../src/simulator/index.ts";
import {
  assistant,
  CODE_TOOL,
  call,
  expectAccepted,
  failure,
  type Json,
  type Params,
  refusal,
  result,
  start,
  tool,
  user,
} from "./helpers.ts";

const SERVER = { type: "url", name: "wiki", url: "https://wiki.invalid/mcp", authorization_token: "dummy" };
const TOOLSET = { type: "mcp_toolset", mcp_server_name: "wiki" };
const MCP = { betas: ["mcp-client-2026-11-21"], mcp_servers: [SERVER], tools: [TOOLSET] };
const ADVISOR_TOOL = { type: "advisor_20260301", name: "advisor", model: "claude-opus-5-5" };
const ADVISOR = { betas: ["advisor-tool-2026-03-01"], tools: [ADVISOR_TOOL] };
const LEGACY_CODE = {
  betas: ["code-execution-2025-05-22"],
  tools: [{ ...CODE_TOOL, type: "code_execution_20250522" }],
};
const TOOL_SEARCH = { type: "tool_search_tool_bm25", name: "tool_search_tool_bm25" };

const deferred = tool("rare", { defer_loading: true });
const mcpCall = { type: "mcp_tool_use", name: "lookup", server_name: "wiki", input: { page: "Home" } };
const serverCall = (name: string): Json => ({ type: "server_tool_use", name, input: { query: "q" } });
const after = (...messages: object[]): Params => ({ messages: [user("Hello"), ...messages] });

const OFFERS: [string, Params][] = [
  ["code_execution_20250522", LEGACY_CODE],
  ...["20250825", "20260120", "20260521"].map((version): [string, Params] => {
    const type = `code_execution_${version}`;
    return [type, { tools: [{ ...CODE_TOOL, type }] }];
  }),
  ["advisor_20260301", { ...ADVISOR, tools: [{ ...ADVISOR_TOOL, max_uses: 2, caching: { type: "ephemeral" } }] }],
  ...["regex", "regex_20251119", "bm25", "bm25_20251119"].map((variant): [string, Params] => {
    const type = `tool_search_tool_${variant}`;
    return [type, { tools: [{ type, name: type.replace("_20251119", "") }, deferred] }];
  }),
  [
    "mcp_toolset",
    { ...MCP, tools: [{ ...TOOLSET, default_config: { enabled: false }, configs: { lookup: { enabled: true } } }] },
  ],
];

describe("server tool definitions", () => {
  test.each(OFFERS)("%s is accepted in a message and refused in a token count", async (_, params) => {
    const api = await start();
    expect(await api.create(params)).toMatchObject({ stop_reason: "end_turn" });
    expect((await failure(api.count(params))).apiMessage).toMatch(/^Server tools are not supported/);
  });

  test.each<[string, Params, RegExp]>([
    ["the first code execution tool without its beta", { tools: LEGACY_CODE.tools }, /code-execution-2025-05-22/],
    ["an advisor without its beta", { tools: ADVISOR.tools }, /advisor-tool-2026-03-01/],
    ["a toolset without its beta", { ...MCP, betas: undefined }, /mcp-client-2026-11-21/],
    ["MCP servers without their beta", { mcp_servers: [SERVER] }, /^mcp_servers: Extra inputs/],
    [
      "an advisor without a model",
      { ...ADVISOR, tools: [{ ...ADVISOR_TOOL, model: undefined }] },
      /model: Field required/,
    ],
    ["a renamed code execution tool", { tools: [{ ...CODE_TOOL, name: "run" }] }, /should be 'code_execution'/],
    ["an option of another tool", { tools: [{ ...CODE_TOOL, max_uses: 1 }] }, /max_uses: Extra inputs/],
    ["an unknown caller", { tools: [tool("a", { allowed_callers: ["code_execution"] })] }, /allowed_callers/],
    ["a toolset with a name", { ...MCP, tools: [{ ...TOOLSET, name: "wiki" }] }, /name: Extra inputs/],
    ["defer_loading on a toolset itself", { ...MCP, tools: [{ ...TOOLSET, defer_loading: true }] }, /Extra inputs/],
    ["a toolset without its server", { ...MCP, mcp_servers: [] }, /'wiki' is not defined/],
    ["a server without its toolset", { ...MCP, tools: [] }, /exactly one/],
    ["two toolsets for one server", { ...MCP, tools: [TOOLSET, TOOLSET] }, /exactly one/],
    ["two servers with one name", { ...MCP, mcp_servers: [SERVER, SERVER] }, /must be unique/],
    ["deferring every tool", { tools: [{ ...TOOL_SEARCH, defer_loading: true }, deferred] }, /cannot be deferred/],
    [
      "deferring all of the only toolset",
      { ...MCP, tools: [{ ...TOOLSET, default_config: { defer_loading: true } }] },
      /cannot be deferred/,
    ],
  ])("refuses %s", async (_, params, message) => {
    expect(await refusal(params)).toMatch(message);
  });

  test("the model knows each toolset by the name of its server", async () => {
    const api = await start();
    const mcp_servers = [SERVER, { ...SERVER, name: "mail" }];
    await api.create({ ...MCP, mcp_servers, tools: [TOOLSET, { ...TOOLSET, mcp_server_name: "mail" }] });
    expect(api.prompt().tools.map(({ name }) => name)).toEqual(["wiki", "mail"]);
  });
});

const code = { tools: [CODE_TOOL] };
const CALLS: [resultType: string, offer: Params, call: Json, content: Json][] = [
  [
    "code_execution_tool_result",
    code,
    serverCall("code_execution"),
    { type: "code_execution_tool_result_error", error_code: "unavailable" },
  ],
  ["bash_code_execution_tool_result", code, codeExecution("ls"), codeExecutionResult("a.txt").content],
  [
    "text_editor_code_execution_tool_result",
    code,
    serverCall("text_editor_code_execution"),
    { type: "text_editor_code_execution_create_result", is_file_update: false },
  ],
  ["advisor_tool_result", ADVISOR, serverCall("advisor"), { type: "advisor_result", text: "Test it." }],
  [
    "tool_search_tool_result",
    { tools: [TOOL_SEARCH] },
    serverCall(TOOL_SEARCH.name),
    { type: "tool_search_tool_search_result", tool_references: [] },
  ],
  ["mcp_tool_result", MCP, mcpCall, [{ type: "text", text: "Welcome" }]],
];

describe.each(CALLS)("a call that ends in %s", (type, offer, scripted, content) => {
  const open = { ...scripted, id: "s1" };
  const answer = { type, tool_use_id: "s1", content };

  test("is streamed, paused, finished and taken back as history", async () => {
    const api = await start({
      model: inOrder({ ...calls(scripted), stop_reason: "pause_turn" }, calls({ type, content }), says("Done.")),
    });
    const paused: Json = await api.stream(offer).finalMessage();
    expect(paused.content).toMatchObject([{ id: expect.stringMatching(/^(srv|mcp)toolu_/), input: scripted.input }]);
    const params = { ...offer, container: paused.container?.id };
    const resumed = await api.create({ ...params, ...after(assistant(...paused.content)) });
    expect(resumed.content).toEqual([{ type, content, tool_use_id: paused.content[0].id }]);
    await api.create({ ...params, ...after(assistant(...paused.content, ...resumed.content), user("Go")) });
    expect(api.simulator.rejected).toEqual([]);
  });

  test("allows no user text while it is open", async () => {
    const messages = after(assistant(open, call("a")), user(result("a"), "Also"));
    expect(await refusal({ ...offer, ...messages })).toContain(`without a corresponding \`${type}\` block`);
  });

  test("needs its tool while it is open, and not afterwards", async () => {
    expect(await refusal(after(assistant(open)))).toMatch(/tool was provided$/);
    await expectAccepted(after(assistant(open, answer), user("Go")));
  });

  test("must come before its result", async () => {
    expect(await refusal({ ...offer, ...after(assistant(answer), user("Go")) })).toMatch(/unexpected `tool_use_id`/);
  });

  test("cannot have content of another kind", async () => {
    const messages = after(assistant(open, { ...answer, content: { type: "text", text: "Cut" } }), user("Go"));
    expect(await refusal({ ...offer, ...messages })).toContain(`messages.1.content.1.${type}.content`);
  });
});

describe("scripted server blocks", () => {
  test("a result without an id answers a call of its own kind", async () => {
    const reply = calls(
      webSearch("q", "search"),
      codeExecution("ls", "run"),
      codeExecutionResult(""),
      webSearchResult(),
    );
    const api = await start({ model: () => reply });
    expect((await api.create()).content.slice(2)).toMatchObject([{ tool_use_id: "run" }, { tool_use_id: "search" }]);
  });

  test("cited text reaches the client with its web citation", async () => {
    const source = { url: "https://example.com/", title: "Weather", cited_text: "Rain all day" };
    const api = await start({ model: () => calls(cited("It rains.", source)) });
    expect((await api.stream().finalMessage()).content).toMatchObject([
      { text: "It rains.", citations: [{ type: "web_search_result_location", ...source }] },
    ]);
  });
});
