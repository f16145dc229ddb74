import { describe, expect, test } from "vitest";
import { says } from "../../src/simulator/index.ts";
import {
  assistant,
  BINDING_BETA,
  call,
  EDITING_BETA,
  editing,
  failure,
  filler,
  MEMORY_TOOL,
  MODEL,
  marked,
  type Params,
  result,
  SEARCH_TOOL,
  start,
  tool,
  toolLoop,
  user,
} from "./helpers.ts";

const HAIKU_4_5 = "claude-haiku-4-5";
const HAIKU_5_5 = "claude-haiku-5-5";
const SONNET = "claude-sonnet-5-5";
const EXTRA = "Extra inputs are not permitted";
const PREFILL = "This model does not support assistant message prefill. The conversation must end with a user message.";
const ADAPTIVE = 'Use "thinking.type.adaptive" and "output_config.effort" to control thinking behavior.';
const FORCED = 'tool_choice: type "tool" and "any" are not supported for this model.';
const TOOL_NAME = "tools.0.custom.name: String should match pattern '^[a-zA-Z0-9_-]{1,128}$'";
const CLEAR_USES = { type: "clear_tool_uses_20250919" };
const CLEAR_THINKING = { type: "clear_thinking_20251015" };
const COMPACT = { type: "compact_20260112" };

const search = { type: "server_tool_use", id: "srvtoolu_1", name: "web_search", input: { query: "q" } };
const document = { type: "document", source: { type: "text", media_type: "text/plain", data: "Text" } };
const system = { role: "system", content: "Be brief." };
const fourMarks = ["a", "b", "c", "d"].map((text) => marked(text));

const only = (...messages: object[]): Params => ({ messages });
const after = (...messages: object[]): Params => only(user("Hello"), ...messages);
const unanswered = (ids: string): string =>
  `messages.1: \`tool_use\` ids were found without \`tool_result\` blocks immediately after: ${ids}. ` +
  "Each `tool_use` block must have a corresponding `tool_result` block in the next message.";
const format = (properties: object, root: object = {}): Params => ({
  output_config: {
    format: { type: "json_schema", schema: { type: "object", properties, additionalProperties: false, ...root } },
  },
});
const properties = (count: number, schema: object): object =>
  Object.fromEntries(Array.from({ length: count }, (_, i) => [`p${i}`, schema]));

// A string is the whole message. A pattern stands where the API's wording is unknown or goes on.
const REFUSED: [string, Params, string | RegExp][] = [
  ["temperature", { temperature: 1 }, `temperature: ${EXTRA}`],
  ["top_p", { top_p: 0.5, model: HAIKU_4_5 }, `top_p: ${EXTRA}`],
  ["top_k", { top_k: 0 }, `top_k: ${EXTRA}`],
  ["an unknown field", { colour: "red" }, `colour: ${EXTRA}`],
  ["an unknown field of a message", only({ ...user("Hi"), id: 1 }), `messages.0.id: ${EXTRA}`],
  [
    "an unknown field of a block",
    only(user({ type: "text", text: "a", id: 1 })),
    `messages.0.content.0.text.id: ${EXTRA}`,
  ],
  ["a missing max_tokens", { max_tokens: undefined }, "max_tokens: Field required"],
  ["no messages", only(), "messages: at least one message is required"],
  ["a block that is null", only(user(null)), /^messages\.0\.content\.0: Input tag/],
  ["edits without a beta", { context_management: { edits: [CLEAR_USES] } }, `context_management: ${EXTRA}`],
  ["compaction under the clearing beta", { ...editing(COMPACT), betas: [EDITING_BETA] }, /'compact_20260112'/],
  ["a compaction block without its beta", only(assistant({ type: "compaction", content: "S" }), user("Go")), /beta/],
  ["an empty list of betas", { betas: [] }, /`anthropic-beta` header/],
  [
    "block_binding without its beta",
    { thinking: { type: "adaptive", block_binding: { prefix_mismatch_behavior: "drop_block" } } },
    `thinking.adaptive.block_binding: ${EXTRA}`,
  ],
  [
    "block_binding with thinking off",
    { model: HAIKU_5_5, betas: [BINDING_BETA], thinking: { type: "disabled", block_binding: {} } },
    /block_binding: Extra inputs/,
  ],
  ["a document from the assistant", after(assistant(document), user("Go")), /^messages\.1\.content\.0: `document`/],
  ["citations from the user", only(user({ type: "text", text: "a", citations: [{}] })), /text\.citations/],
  ["a prefill", after(assistant("Well,")), PREFILL],
  ["an empty prefill", after(assistant()), PREFILL],
  ["an assistant message first", only(assistant("Hi"), user("Hi")), 'messages: first message must use the "user" role'],
  ["a system message first", only(system, user("Hi")), 'messages: first message must use the "user" role'],
  ["a system message on an older model", { ...after(system), model: HAIKU_4_5 }, /role "system" is not supported/],
  ["an unanswered call", after(assistant(call("a"), call("b")), user(result("a"))), unanswered("b")],
  ["text in front of the results", after(assistant(call("a")), user("Here:", result("a"))), unanswered("a")],
  ["a system message before the results", after(assistant(call("a")), system, user(result("a"))), unanswered("a")],
  [
    "a result without its call",
    after(assistant("Hi"), user(result("a"))),
    "messages.2.content.0: unexpected `tool_use_id` found in `tool_result` blocks: a. " +
      "Each `tool_result` block must have a corresponding `tool_use` block in the previous message.",
  ],
  ["two results for one call", after(assistant(call("a")), user(result("a"), result("a"))), /a single result/],
  [
    "a repeated call id",
    after(assistant(call("a")), user(result("a")), assistant(call("a")), user(result("a"))),
    "messages.3.content.0: `tool_use` ids must be unique",
  ],
  ["a call id with a colon", after(assistant(call("a:1")), user(result("a:1"))), /tool_use\.id: String should match/],
  [
    "an error result without content",
    after(assistant(call("a")), user({ ...result("a", ""), is_error: true })),
    "messages.2.content.0.tool_result: content cannot be empty if `is_error` is true",
  ],
  [
    "an error result with more than text",
    after(assistant(call("a")), user({ ...result("a", [{ type: "text", text: "No" }, document]), is_error: true })),
    "messages.2.content.0.tool_result: all content must be type `text` if `is_error` is true",
  ],
  [
    "user text while a server call is open",
    { ...after(assistant(search, call("a")), user(result("a"), "Also")), tools: [SEARCH_TOOL] },
    "`web_search` tool use with id `srvtoolu_1` was found without a corresponding `web_search_tool_result` block",
  ],
  ["an open server call without its tool", after(assistant(search)), /no `web_search` tool was provided/],
  ["an empty text block", only(user("Hi", "")), "messages: text content blocks must be non-empty"],
  [
    "an empty text block in a result",
    after(assistant(call("a")), user(result("a", [{ type: "text", text: "" }]))),
    "messages: text content blocks must be non-empty",
  ],
  [
    "a message that ends in thinking",
    after(assistant({ type: "thinking", thinking: "", signature: "x" }), user("Go on.")),
    "messages.1: The final block in an assistant message cannot be `thinking`.",
  ],
  ["a blank message", only(user(" \n")), "messages: text content blocks must contain non-whitespace text"],
  ["a blank system prompt", { system: " " }, "system: text content blocks must contain non-whitespace text"],
  [
    "a stored empty reply",
    after(assistant(), user("Go")),
    "messages.1: all messages must have non-empty content except for the optional final assistant message",
  ],
  [
    "half an emoji",
    only(user("😀".slice(0, 1))),
    /^The request body is not valid JSON: no low surrogate in string: line 1 column \d+ \(char \d+\)$/,
  ],
  [
    "an image that is not of its media type",
    only(user({ type: "image", source: { type: "base64", media_type: "image/png", data: btoa("GIF89a") } })),
    /does not match the provided media type image\/png/,
  ],
  ["a tool name with a dot", { tools: [tool("a.b")] }, TOOL_NAME],
  ["a tool name of 129 characters", { tools: [tool("a".repeat(129))] }, TOOL_NAME],
  ["two tools with one name", { tools: [tool("a"), tool("a")] }, "tools: Tool names must be unique."],
  ["a renamed memory tool", { tools: [{ type: "memory_20250818", name: "notes" }] }, /name: Input should be 'memory'/],
  [
    "a schema whose root is not an object",
    { tools: [tool("a", { input_schema: { type: "array" } })] },
    "tools.0.custom.input_schema.type: Input should be 'object'",
  ],
  ...["oneOf", "allOf", "anyOf"].map((keyword): [string, Params, string] => [
    `${keyword} at the root of a schema`,
    { tools: [tool("a", { input_schema: { type: "object", [keyword]: [] } })] },
    "tools.0.custom.input_schema: input_schema does not support oneOf, allOf, or anyOf at the top level",
  ]),
  [
    "a fifth breakpoint at the top level",
    { system: fourMarks, cache_control: { type: "ephemeral" } },
    "A maximum of 4 blocks with cache_control may be provided. Found 5.",
  ],
  [
    "a 1h breakpoint after a 5m one",
    { system: [marked("a")], ...only(user(marked("b", "1h"))) },
    /^messages\.0\.content\.0\.cache_control\.ttl: a ttl='1h' cache_control block must not come after a ttl='5m'/,
  ],
  [
    "a top-level ttl unlike the last block's",
    { cache_control: { type: "ephemeral" }, ...only(user(marked("a", "1h"))) },
    /top-level ttl/,
  ],
  ["tool_choice any on Opus 5.5", { tools: [tool("a")], tool_choice: { type: "any" } }, FORCED],
  [
    "a named tool on Sonnet 5.5",
    { model: SONNET, tools: [tool("a")], tool_choice: { type: "tool", name: "a" } },
    FORCED,
  ],
  [
    "a thinking budget on a current model",
    { thinking: { type: "enabled", budget_tokens: 1024 } },
    `"thinking.type.enabled" is not supported for this model. ${ADAPTIVE}`,
  ],
  ["a budget under 1,024", { model: HAIKU_4_5, thinking: { type: "enabled", budget_tokens: 1023 } }, /budget_tokens/],
  ["a budget of max_tokens", { model: HAIKU_4_5, thinking: { type: "enabled", budget_tokens: 4096 } }, /greater than/],
  [
    "disabled thinking on Opus 5.5",
    { thinking: { type: "disabled" } },
    `"thinking.type.disabled" is not supported for this model. ${ADAPTIVE}`,
  ],
  [
    "disabled thinking on Sonnet 5.5",
    { model: SONNET, thinking: { type: "disabled" } },
    /^To turn thinking off on this model, send "thinking": \{"type": "between_tools"\}/,
  ],
  [
    "between_tools on Opus 5.5",
    { thinking: { type: "between_tools" } },
    '"thinking.type.between_tools" is not supported for this model.',
  ],
  [
    "adaptive thinking on Haiku 4.5",
    { model: HAIKU_4_5, thinking: { type: "adaptive" } },
    "adaptive thinking is not supported on this model",
  ],
  [
    "xhigh effort with thinking off",
    { model: HAIKU_5_5, thinking: { type: "disabled" }, output_config: { effort: "xhigh" } },
    "output_config.effort 'xhigh' is not supported when thinking is disabled on this model. " +
      "Use effort 'high' or below, or enable thinking.",
  ],
  ["effort on Haiku 4.5", { model: HAIKU_4_5, output_config: { effort: "low" } }, /does not support the effort/],
  [
    "clearing thinking with thinking off",
    { model: HAIKU_4_5, ...editing(CLEAR_THINKING) },
    "`clear_thinking_20251015` strategy requires `thinking` to be enabled or adaptive",
  ],
  ["clearing thinking second", editing(CLEAR_USES, CLEAR_THINKING), /must be the first/],
  ["keeping no thinking turn", editing({ ...CLEAR_THINKING, keep: { type: "thinking_turns", value: 0 } }), /keep/],
  ["a low compaction trigger", editing({ ...COMPACT, trigger: { type: "input_tokens", value: 49_999 } }), /50000/],
  [
    "a blank stop sequence",
    { stop_sequences: ["END", "\n"] },
    "stop_sequences: each stop sequence must contain non-whitespace",
  ],
  [
    "max_tokens over the model's limit",
    { max_tokens: 128_001 },
    "max_tokens: 128001 > 128000, which is the maximum allowed number of output tokens for claude-opus-5-5",
  ],
  [
    "input larger than the window",
    { model: HAIKU_4_5, ...only(user(filler(200_001))) },
    "prompt is too long: 200001 tokens > 200000 maximum",
  ],
  ["an open object in an output format", format({ a: { type: "object" } }), /'additionalProperties' must be/],
  ["a bound in an output format", format({ a: { type: "number", minimum: 0 } }), /'minimum' is not supported/],
  ["minItems 2 in an output format", format({ a: { type: "array", minItems: 2 } }), /'minItems'/],
  ["a recursive output format", format({ a: { $ref: "#" } }), /Recursive/],
  ["25 optional parameters", format(properties(25, { type: "string" })), /optional parameters \(25\)/],
  ["17 unions", format(properties(17, { type: ["string", "null"] })), /union types \(17\)/],
  ["an open object in a strict tool", { tools: [tool("a", { strict: true })] }, /'additionalProperties' must be/],
];

const ACCEPTED: [string, Params][] = [
  ["consecutive user messages", after(user("Again"))],
  ["results split over two messages", after(assistant(call("a"), call("b")), user(result("a")), user(result("b")))],
  ["results out of order, then text", after(assistant(call("a"), call("b")), user(result("b"), result("a"), "Go"))],
  ["an empty result that is no error", after(assistant(call("a")), user(result("a", "")))],
  ["a document in a result that is no error", after(assistant(call("a")), user(result("a", [document])))],
  ["a blank block beside real text", after(assistant("One", " ", "two"), user("Go"))],
  ["a system message after the first", after(system)],
  [
    "a leading compaction block",
    { ...editing(), ...only(assistant({ type: "compaction", content: "S" }), user("Go")) },
  ],
  ["a prefill on Haiku 4.5", { model: HAIKU_4_5, ...after(assistant("Well,")) }],
  ["an empty prefill on Haiku 4.5", { model: HAIKU_4_5, ...after(assistant()) }],
  ["a turn paused in a server call", { ...after(assistant(search)), tools: [SEARCH_TOOL] }],
  ["a whole emoji, and text that only spells an escape", only(user("😀 \\ud83d"))],
  ["a tool name of 128 characters", { tools: [tool("a".repeat(128))] }],
  ["four breakpoints", { system: fourMarks }],
  ["a 5m breakpoint after a 1h one", { system: [marked("a", "1h"), marked("b")] }],
  ["tool_choice any on Haiku 5.5", { model: HAIKU_5_5, tools: [tool("a")], tool_choice: { type: "any" } }],
  ["between_tools on Sonnet 5.5", { model: SONNET, thinking: { type: "between_tools" } }],
  ["a thinking budget on Haiku 4.5", { model: HAIKU_4_5, thinking: { type: "enabled", budget_tokens: 1024 } }],
  ["input plus max_tokens over the window", { model: HAIKU_4_5, ...only(user(filler(199_000))) }],
  ["a property that is named like a bound", format({ minimum: { type: "number" } }, { required: ["minimum"] })],
];

describe("request rules", () => {
  test.each(REFUSED)("refuses %s", async (_, params, message) => {
    const api = await start();
    const error = await failure(api.create(params));
    expect(error).toMatchObject({
      status: 400,
      type: "invalid_request_error",
      apiMessage: typeof message === "string" ? message : expect.stringMatching(message),
    });
    expect(api.simulator.rejected).toMatchObject([{ status: 400, error: error.apiMessage }]);
    expect(api.simulator.requests[0]?.prompt).toBeUndefined();
  });

  test.each(ACCEPTED)("accepts %s", async (_, params) => {
    const api = await start();
    expect(await api.create(params)).toMatchObject({ stop_reason: "end_turn" });
    expect(api.simulator.rejected).toEqual([]);
  });

  test("takes back a turn that it paused after text, and no other text", async () => {
    const api = await start({ model: () => ({ ...says("Searching"), stop_reason: "pause_turn" }) });
    const { content } = await api.create();
    expect(await api.create(after(assistant(...content)))).toMatchObject({ role: "assistant" });
    expect((await failure(api.create(after(assistant("Other"))))).apiMessage).toBe(PREFILL);
  });

  test("takes back an unknown field only after it has sent that field", async () => {
    const block = { type: "text", text: "Hi", mood: "calm" };
    const api = await start({ model: () => ({ content: [block] }) });
    const params = after(assistant(block), user("Go"));
    expect((await failure(api.create(params))).apiMessage).toBe(`messages.1.content.0.text.mood: ${EXTRA}`);
    await api.create();
    expect(await api.create(params)).toMatchObject({ stop_reason: "end_turn" });
  });

  test("allowAssistantFirst lets the assistant lead", async () => {
    const api = await start({ allowAssistantFirst: true });
    expect(await api.create(only(assistant("Hi"), user("Hi")))).toMatchObject({ stop_reason: "end_turn" });
  });

  test("maxStopSequences caps the stop sequences", async () => {
    const api = await start({ maxStopSequences: 1 });
    expect((await failure(api.create({ stop_sequences: ["a", "b"] }))).apiMessage).toMatch(/at most 1/);
  });
});

describe("transport rules", () => {
  test("refuses any key but the configured one", async () => {
    const api = await start({ apiKey: "another-dummy" });
    expect(await failure(api.create())).toMatchObject({ status: 401, type: "authentication_error" });
    expect(await failure(api.client.models.list())).toMatchObject({ status: 401 });
  });

  test("refuses another API version", async () => {
    const api = await start({}, { defaultHeaders: { "anthropic-version": "2020-01-01" } });
    expect((await failure(api.create())).apiMessage).toMatch(/^anthropic-version/);
  });

  test("answers 413 to an oversized body", async () => {
    const api = await start({ maxBodyBytes: 1000 });
    const error = await failure(api.create(only(user(filler(100_000)))));
    expect(error).toMatchObject({ status: 413, type: "request_too_large" });
  });

  test("gives an error code for too many JSON values", async () => {
    const api = await start({ maxJsonValues: 5 });
    expect(await failure(api.create())).toMatchObject({ status: 400, errorCode: "request_json_values_limit_exceeded" });
  });

  test.each(["claude-unknown", "claude-sonnet-4-5"])("answers 404 for the model %s", async (model) => {
    const api = await start();
    expect(await failure(api.create({ model }))).toMatchObject({ status: 404, type: "not_found_error" });
  });

  test("gives the request id in both the header and the error body", async () => {
    const api = await start();
    const error = await failure(api.create({ temperature: 0 }));
    expect(error.requestID).toMatch(/^req_/);
    expect(error.error).toMatchObject({ type: "error", request_id: error.requestID });
  });
});

describe("count_tokens", () => {
  const image = { type: "image", source: { type: "base64", media_type: "image/gif", data: btoa("GIF89a") } };
  const pdf = { type: "document", source: { type: "base64", media_type: "application/pdf", data: btoa("%PDF-1") } };

  test.each<[string, Params, number]>([
    ["text, rounding each block up", { messages: [user("12345", "1")] }, 3],
    ["the system prompt", { system: filler(10) }, 11],
    ["a custom tool", { tools: [tool("abc")] }, 6],
    ["a built-in tool", { tools: [MEMORY_TOOL] }, 251],
    ["an image", { messages: [user(image)] }, 1600],
    ["a PDF", { messages: [user(pdf)] }, 3000],
    ["a call and its result", { messages: [user("Task"), assistant(call("a")), user(result("a", filler(10)))] }, 21],
  ])("counts %s as a message is billed", async (_, given, input_tokens) => {
    const api = await start();
    const params = { messages: [user("Task")], ...given };
    expect(await api.count(params)).toEqual({ input_tokens });
    expect((await api.create(params)).usage.input_tokens).toBe(input_tokens);
  });

  test("gives the size after and before clearing", async () => {
    const api = await start({ placeholder: "gone" });
    const messages = toolLoop(4);
    const { input_tokens } = await api.count({ messages });
    const edit = editing({ type: "clear_tool_uses_20250919", trigger: { type: "tool_uses", value: 3 } });
    expect(await api.count({ messages, ...edit })).toEqual({
      input_tokens: input_tokens - 999,
      context_management: { original_input_tokens: input_tokens },
    });
    expect(api.simulator.requests).toEqual([]);
  });

  test("honours a compaction block and makes no new one", async () => {
    const api = await start({ minCompactionTrigger: 1 });
    const edit = editing({ type: "compact_20260112", trigger: { type: "input_tokens", value: 10 } });
    const messages = [user(filler(500)), assistant({ type: "compaction", content: filler(20) }), user(filler(30))];
    expect((await api.count({ messages, ...edit })).input_tokens).toBe(50);
  });

  test.each<[string, Params, RegExp]>([
    ["a server tool", { tools: [SEARCH_TOOL] }, /Server tools/],
    ["max_tokens", { max_tokens: 1 }, /^max_tokens: Extra inputs/],
    ["a broken conversation", { messages: [user(result("a"))] }, /unexpected `tool_use_id`/],
  ])("refuses %s", async (_, params, message) => {
    const api = await start();
    expect((await failure(api.count(params))).apiMessage).toMatch(message);
    expect(api.simulator.rejected).toMatchObject([{ path: "/v1/messages/count_tokens", status: 400 }]);
  });
});

describe("the models routes", () => {
  const idsOf = ({ data }: { data: { id: string }[] }): string[] => data.map(({ id }) => id);

  test("describe a model's limits and capabilities", async () => {
    const { client } = await start();
    expect(await client.beta.models.retrieve("claude-haiku-4-5")).toMatchObject({
      type: "model",
      lifecycle: "active",
      max_input_tokens: 200_000,
      max_tokens: 64_000,
      capabilities: {
        context_management: { compact_20260112: { supported: true } },
        effort: { supported: false },
        thinking: { types: { adaptive: { supported: false }, enabled: { supported: true } } },
      },
    });
  });

  test("page forward through every model once", async () => {
    const { client } = await start();
    const paged: string[] = [];
    for await (const { id } of client.beta.models.list({ limit: 4 })) paged.push(id);
    expect(paged).toContain(MODEL);
    expect(paged).toEqual(idsOf(await client.beta.models.list({ limit: 1000 })));
  });

  test("page backward from before_id", async () => {
    const { client } = await start();
    const all = idsOf(await client.beta.models.list());
    const page = await client.beta.models.list({ before_id: all[3], limit: 2 });
    expect([idsOf(page), page.has_more]).toEqual([all.slice(1, 3), true]);
    const first = await page.getNextPage();
    expect([idsOf(first), first.has_more]).toEqual([all.slice(0, 1), false]);
  });

  test("filter by lifecycle", async () => {
    const { client } = await start();
    const page = await client.beta.models.list({ lifecycle: ["deprecated"] });
    expect(idsOf(page)).toEqual(["claude-opus-4-5", "claude-opus-4-5-20251101"]);
  });

  test("know the models that the options add, and not those that they retire", async () => {
    const api = await start({ models: { tiny: { window: 500 }, [MODEL]: { lifecycle: "retired" } } });
    expect(await api.client.beta.models.retrieve("tiny")).toMatchObject({ max_input_tokens: 500, max_tokens: 128_000 });
    expect((await api.create({ model: "tiny" })).model).toBe("tiny");
    expect(await failure(api.client.beta.models.retrieve(MODEL))).toMatchObject({ status: 404 });
  });

  test.each(["/v1/models/unknown", "/v1/models/%zz", "/v1/unknown"])("answer 404 for %s", async (path) => {
    const { client } = await start();
    expect(await failure(client.get(path))).toMatchObject({ status: 404, type: "not_found_error" });
  });
});
