import { expect, test } from "vitest";
import { parseConfig } from "../../src/config/config.ts";
import { stringifyExactJson } from "../../src/util/exact-json.ts";
import { readAgent } from "./helpers.ts";

// biome-ignore-start lint/suspicious/noTemplateCurlyInString: this is how longhaul.yaml names a variable

const read = (lines) => readAgent(lines, { N: "3", YES: "True" }).agent;
const http = (fields) => `tools: [{ type: http, name: t, description: d, url: "http://127.0.0.1:1", ${fields} }]`;
const mcp = (fields) => `tools: [{ type: mcp, name: m, command: node, ${fields} }]`;
const edit = (fields) => `context_management: { edits: [{ type: clear_tool_uses_20250919, ${fields} }] }`;
const schema = (fields) => http(`input_schema: { type: object, ${fields} }`);

test.for([
  ['max_tokens: "16000"', "max_tokens: 16000"],
  ["max_tokens: 16_000", "max_tokens: 16000"],
  ["max_tokens: ${N}000", "max_tokens: 3000"],
  ["max_tokens: ${UNSET:-}", ""],
  ["limits: { max_steps: ' 5 ', max_cost_usd: '.5', max_seconds: }", "limits: { max_steps: 5, max_cost_usd: 0.5 }"],
  ["thinking: { type: enabled, budget_tokens: '2000' }", "thinking: { type: enabled, budget_tokens: 2000 }"],
  ["prompt_cache: 'false'", "prompt_cache: false"],
  ["description: 2027", "description: '2027'"],
  ["memory: 0042", "memory: '0042'"],
  ["shared_memory: [1.10]", "shared_memory: ['1.10']"],
  [mcp("allow: [404]"), mcp("allow: ['404']")],
  [
    schema("properties: { n: { maximum: '9007199254740993' } }"),
    schema("properties: { n: { maximum: 9007199254740993 } }"),
  ],
  ["prompt_cache: off", "prompt_cache: false"],
  [edit("keep: { type: tool_uses, value: '2' }, trigger: "), edit("keep: { type: tool_uses, value: 2 }")],
  [edit("clear_tool_inputs: '${YES}'"), edit("clear_tool_inputs: true")],
  [http("approval: yes, timeout_seconds: '1.5', headers: , on_crash: "), http("approval: true, timeout_seconds: 1.5")],
  [http("headers: { x-version: 1.10, x-debug: true }"), http("headers: { x-version: '1.10', x-debug: 'true' }")],
  [mcp("timeout_seconds: { a: '9' }, approval: { a: 'no' }"), mcp("timeout_seconds: { a: 9 }, approval: { a: false }")],
  [
    mcp("args: [9007199254740993, 007], env: { V: 3.10 }"),
    mcp("args: ['9007199254740993', '007'], env: { V: '3.10' }"),
  ],
  [mcp("args: , env: , cwd: , url: , start_seconds: '${N}'"), mcp("start_seconds: 3")],
  [
    "tools: [{ type: web_fetch_20250910, max_uses: '${N}', citations: { enabled: 'true' }, betas: }]",
    "tools: [{ type: web_fetch_20250910, max_uses: 3, citations: { enabled: true } }]",
  ],
  [
    schema("required: , additionalProperties: 'false', properties: { n: { maximum: '${N}', description: } }"),
    schema("additionalProperties: false, properties: { n: { maximum: 3 } }"),
  ],
  ...["description", "system", "memory", "limits", "tools", "subagents", "shared_memory", "mcp_config"].map((key) => [
    `${key}:`,
    "",
  ]),
])("%s is read as meant", ([written, meant]) => {
  const model = "model: claude-haiku-4-5";
  expect(read([model, written])).toEqual(read([model, meant]));
});

test("so are prices, webhooks, and values that an alias brings", () => {
  const text = [
    "agents:",
    "  a: &a { max_tokens: '900', description: , tools: [{ type: mcp, name: m, command: x, args: [1.10] }] }",
    "  b: { <<: *a }",
    "prices: { m: { input: '3', output: '1e1', cache_read: } }",
    "webhooks: [{ url: 'http://127.0.0.1:1', secret: abc, timeout_seconds: '5', name: , headers: }]",
  ];
  const { agents, prices, webhooks } = parseConfig("longhaul.yaml", text.join("\n"), {});
  expect(agents.get("b")).toMatchObject({ options: { max_tokens: 900 }, tools: [{ args: ["1.10"] }] });
  expect(prices.get("m")).toMatchObject({ input: 3, output: 10, cache_read: 0.3 });
  expect(webhooks).toMatchObject([{ timeoutMs: 5000, headers: {} }]);
});

test("a long number in an input schema keeps its digits", () => {
  const [{ input_schema }] = read(schema("properties: { id: { enum: [9007199254740993], maximum: 1e400 } }")).tools;
  expect(stringifyExactJson(input_schema.properties)).toBe('{"id":{"enum":[9007199254740993],"maximum":1e400}}');
});

test("text that looks like a number or a boolean stays text where text belongs", () => {
  const agent = read(["description: '42'", "system: 'true'", schema("properties: { minimum: { enum: ['1', null] } }")]);
  expect(agent).toMatchObject({ description: "42", system: "true" });
  expect(agent.tools[0].input_schema.properties).toEqual({ minimum: { enum: ["1", null] } });
});

test.for([
  ["max_tokens: '16,000'", "max_tokens: Invalid input: expected number"],
  ["max_tokens: 16k", "max_tokens: Invalid input: expected number"],
  ["max_tokens: ''", "max_tokens: Invalid input: expected number"],
  ["max_tokens: 'true'", "max_tokens: Invalid input: expected number"],
  ["max_tokens: '1.5'", "max_tokens: Invalid input: expected int"],
  ["max_tokens: '0'", "max_tokens: Too small"],
  ["limits: { max_cost_usd: '1e999' }", "max_cost_usd: Invalid input"],
  ["descripton:", 'descripton: Unknown key. The nearest known key is "description"'],
  ["system: [a]", "system: Invalid input: expected string"],
  ["memory: true", "memory: Give the name of a memory store, or false"],
  ["memory: 0", "memory: Give the name of a memory store, or false"],
  ["memory: null", "memory: Give the name of a memory store, or false"],
  ["memory: ${UNSET:-}", "memory: Use up to 128"],
  ["subagents: [~]", "subagents[0]: Invalid input"],
  ["tools: [{ type: http, name: t, url: }]", "url: Give an address"],
  [http("approval: maybe"), "approval: Invalid input: expected boolean"],
  [http("approval: '${UNSET:-}'"), "approval: Invalid input: expected boolean"],
  [http("headers: { authorization: }"), "authorization: Give text"],
  [http("timeout_seconds: '5', on_crash: never"), "on_crash: Use report"],
  [mcp("allow: "), "allow: Give a list"],
  [mcp("approval: { write: }"), "approval.write: Invalid input"],
  [mcp("oauth: { client_id: a, client_secret: b }"), "oauth: It does not go with `command`"],
])("%s is still a mistake", ([written, words]) => {
  expect(() => read(written)).toThrow(words);
});

// biome-ignore-end lint/suspicious/noTemplateCurlyInString: see the start
