import { describe, expect, test } from "vitest";
import { toolUse } from "../../src/simulator/index.ts";
import { decodeArguments } from "../../src/tools/mcp/arguments.ts";
import { blocksOfResult } from "../../src/tools/mcp/content.ts";
import { cutReply } from "../../src/tools/mcp/cut-reply.ts";
import { ExactNumber, parseExactJson, stringifyExactJson } from "../../src/util/exact-json.ts";
import { oddServer, play, TRANSPORTS } from "./helpers.ts";
import { connect, officialServer } from "./official.ts";

const ID = "9007199254740993";

describe("JSON in a string", () => {
  const OBJECT = { type: "object" };
  const ITEM = { $ref: "#/$defs/Item" };
  const variant = (kind, data) => ({ type: "object", properties: { kind: { const: kind }, data } });
  const VARIANTS = { oneOf: [variant("note", { type: "string" }), { $ref: "#/$defs/Row" }] };
  const $defs = {
    Item: { type: "object", properties: { name: { type: "string" }, child: ITEM } },
    Row: variant("row", OBJECT),
    Loop: { anyOf: [{ $ref: "#/$defs/Loop" }, { $ref: "#/$defs/Loop" }] },
  };
  const decoded = (schema, value) => decodeArguments({ value }, { properties: { value: schema }, $defs }).value;

  test.for([
    [ITEM, '{"name":"a"}', { name: "a" }],
    [ITEM, { name: "{}", child: '{"child":"{}"}' }, { name: "{}", child: { child: {} } }],
    [ITEM, '"{}"', {}],
    [{ type: "array", items: ITEM }, '["{}"]', [{}]],
    [{ type: "array", prefixItems: [{ type: "string" }, OBJECT] }, ["{}", "{}", "{}"], ["{}", {}, "{}"]],
    [{ anyOf: [ITEM, { type: "null" }] }, "{}", {}],
    [{ anyOf: [ITEM, { type: "null" }] }, { child: "{}" }, { child: {} }],
    [{ type: ["array", "null"] }, "null", null],
    [{ allOf: [ITEM, { description: "An item" }] }, " {}\n", {}],
    [{ additionalProperties: ITEM }, { any: "{}" }, { any: {} }],
    [{ patternProperties: { "^.*$": ITEM } }, { any: "{}" }, { any: {} }],
    [VARIANTS, { kind: "row", data: "{}" }, { kind: "row", data: {} }],
    [{ type: "integer" }, ID, new ExactNumber(ID)],
    [ITEM, `{"id":${ID}}`, { id: new ExactNumber(ID) }],
    [{ type: "boolean" }, "true", true],
  ])("is decoded where %j rules out %j", ([schema, value, meant]) => {
    expect(decoded(schema, value)).toEqual(meant);
  });

  test.for([
    [{ type: "string" }, "{}"],
    [{ type: "string" }, '"quoted"'],
    [{}, "{}"],
    [{ properties: { name: {} } }, "{}"],
    [{ type: ["object", "string"] }, "{}"],
    [{ anyOf: [ITEM, { type: "string", pattern: "^a" }] }, "{}"],
    [{ anyOf: [ITEM, {}] }, "{}"],
    [{ enum: ["1", 1] }, "1"],
    [{ $ref: "other.json" }, "{}"],
    [{ $ref: "#/$defs/Loop" }, "{}"],
    [{ patternProperties: { "^x-": ITEM } }, { any: "{}" }],
    [VARIANTS, { kind: "note", data: "{}" }],
    [ITEM, { unknown: "{}" }],
    [ITEM, "[]"],
    [ITEM, "{name: a}"],
    [{ type: "integer" }, "1.5"],
    [{ type: "integer" }, "007"],
  ])("stays as it is where %j gets %j", ([schema, value]) => {
    expect(decoded(schema, value)).toEqual(value);
  });

  test.for(["newest on http", "old on stdio"])("reaches the official server %s as the object", async (kind) => {
    const { entry } = await officialServer(kind);
    const { results, offered } = await play([entry], [toolUse("shop__save", { item: '{"name":"a"}' })]);
    expect(JSON.stringify(offered.find(({ name }) => name === "shop__save").input_schema)).toContain('"$ref"');
    expect(results[0].content).toBe("Saved a");
  });

  test("reaches a job's server as the object", async () => {
    const tools = [{ name: "save", inputSchema: { type: "object", properties: { item: ITEM }, $defs } }];
    const { entry } = await oddServer("stdio", { tools });
    const { results } = await play([entry], [toolUse("odd__save", { item: '{"name":"a"}' })]);
    expect(results[0].content).toBe('save {"item":{"name":"a"}}');
  });
});

describe("a number that a double would change", () => {
  const NUMBERS = `{"id":${ID},"list":[0.12345678901234567890123,1e400,-18446744073709551615]}`;
  const SCHEMA = `{"type":"object","properties":{"id":{"type":"integer","maximum":9223372036854775807,"enum":[${ID}]}}}`;
  const tools = ["give", { name: "row", inputSchema: parseExactJson(SCHEMA) }];

  describe.for(["2025-11-25", "2026-07-28"])("on revision %s", (revision) => {
    const transports = TRANSPORTS.filter((transport) => transport !== "sse" || revision !== "2026-07-28");
    test.for(transports)("keeps its digits in arguments, results and schemas on %s", async (transport) => {
      const { call, list } = await connect((await oddServer(transport, { tools, revision })).entry);
      expect((await call("row", parseExactJson(NUMBERS))).content).toBe(`row ${NUMBERS}`);
      expect((await call("give", { structuredContent: parseExactJson(NUMBERS) })).content).toBe(NUMBERS);
      expect(stringifyExactJson((await list()).tools[1].definition.input_schema)).toBe(SCHEMA);
    });
  });

  test("keeps them in a job's history and snapshot", async () => {
    const give = { name: "give", inputSchema: { properties: { structuredContent: { type: "object" } } } };
    const { entry } = await oddServer("stdio", { tools: [give, tools[1]] });
    const { results, sql } = await play([entry], [toolUse("odd__give", { structuredContent: NUMBERS })]);
    expect(results[0].content).toBe(NUMBERS);
    expect((await sql("SELECT snapshot FROM snapshots"))[0].snapshot).toContain(SCHEMA);
  });

  test("keeps them from the model's call to the server, and back to the model", async () => {
    const { entry } = await oddServer("stdio", { tools });
    const { results, simulator } = await play([entry], [toolUse("odd__row", { id: new ExactNumber(ID) })]);
    expect(results[0].content).toBe(`row {"id":${ID}}`);
    expect(stringifyExactJson(simulator.requests[1].body.messages)).toContain(`row {\\"id\\":${ID}}`);
  });

  test("is shown beside a text that has it rounded", () => {
    const content = [{ type: "text", text: '{"id":9007199254740992}' }];
    expect(blocksOfResult({ content, structuredContent: { id: new ExactNumber(ID) } })[1].text).toBe(`{"id":${ID}}`);
  });

  test("keeps them in a reply that is cut, and one that the cut goes through is left out", () => {
    const { result } = cutReply(`{"id":7,"result":{"structuredContent":{"a\\" 1":"2 \\\\","ids":[${ID},12`);
    expect(stringifyExactJson(result.structuredContent)).toBe(`{"a\\" 1":"2 \\\\","ids":[${ID}]}`);
  });
});

test("on the newest revision too, one odd tool or block costs only itself", async () => {
  const tools = ["give", { name: "list", inputSchema: { type: "array" } }];
  const { call, list } = await connect((await oddServer("stdio", { tools, revision: "2026-07-28" })).entry);
  expect((await list()).tools).toHaveLength(1);
  const content = [{ type: "hologram" }, { type: "text", text: "Kept" }];
  expect((await call("give", { content })).content).toContain("Kept");
});
