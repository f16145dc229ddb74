import { describe, expect, test } from "vitest";
import { expectAccepted, type Json, type Params, refusal, tool } from "./helpers.ts";

const DRAFT_7 = "http://json-schema.org/draft-07/schema#";
const INVALID = "tools.0.custom.input_schema: JSON schema is invalid. It must match JSON Schema draft 2020-12";
const string = { type: "string" };

describe("the input schema of a custom tool", () => {
  const offering = (schema: object): Params => ({
    tools: [tool("a", { input_schema: { type: "object", ...schema } })],
  });

  test.each<[string, object]>([
    ["a draft-07 tuple", { $schema: DRAFT_7, properties: { a: { type: "array", items: [string] } } }],
    ["a boolean exclusiveMinimum", { properties: { a: { type: "number", minimum: 0, exclusiveMinimum: true } } }],
    ["required: true on a property", { properties: { a: { ...string, required: true } } }],
    ["required: true at the top level", { required: true }],
    ["an unknown type in a definition", { $defs: { a: { type: "text" } } }],
  ])("is refused with %s, each time", async (_, schema) => {
    expect(await refusal(offering(schema))).toBe(INVALID);
    expect(await refusal(offering(schema))).toBe(INVALID);
  });

  test.each(["", "a b", "filter[name]", "$top", "a".repeat(65)])("is refused with the property '%s'", async (key) => {
    expect(await refusal(offering({ properties: { [key]: string } }))).toBe(
      "tools.0.custom.input_schema.properties: Property keys should match pattern '^[a-zA-Z0-9_.-]{1,64}$'",
    );
  });

  test.each<[string, object]>([
    ["an older $schema over valid content", { $schema: DRAFT_7, properties: { a: string } }],
    ["a 2020-12 tuple", { properties: { a: { type: "array", prefixItems: [string] } } }],
    ["unknown keywords and formats", { properties: { a: { ...string, format: "colour", nullable: true } } }],
    ["null for properties and required", { properties: null, required: null }],
    ["any key below the top level", { properties: { "a.b-c": { type: "object", properties: { "$ x": string } } } }],
  ])("is accepted with %s", (_, schema) => expectAccepted(offering(schema)));
});

describe("structured output", () => {
  const holding = (a: Json): object => ({
    type: "object",
    properties: { a },
    additionalProperties: false,
    $defs: { string },
  });
  const format = (a: Json): Params => ({ output_config: { format: { type: "json_schema", schema: holding(a) } } });
  const reference = { $ref: "#/$defs/string" };

  test.each(
    Object.entries({
      oneOf: [string],
      not: string,
      if: string,
      else: string,
      // biome-ignore lint/suspicious/noThenProperty: it is the JSON Schema keyword.
      then: string,
      patternProperties: {},
      propertyNames: string,
      uniqueItems: true,
      contains: string,
      prefixItems: [string],
      minProperties: 1,
      maxProperties: 1,
      dependentRequired: {},
      dependentSchemas: {},
      dependencies: {},
    }),
  )("refuses %s", async (keyword, value) => {
    expect(await refusal(format({ ...string, [keyword]: value }))).toContain(`'${keyword}' is not supported`);
  });

  test.each<[Json, string]>([
    [{ enum: ["a", {}] }, "objects or arrays"],
    [{ enum: [[]] }, "objects or arrays"],
    [{ const: [] }, "objects or arrays"],
    [{ ...string, anyOf: [string] }, "'type' is not supported beside"],
    [{ properties: {}, anyOf: [string] }, "'properties' is not supported beside"],
    [{ allOf: [reference] }, "'$ref' is not supported inside"],
    [{ allOf: [{ anyOf: [string] }] }, "'anyOf' is not supported inside"],
    [{ allOf: [{ allOf: [string] }] }, "'allOf' is not supported inside"],
    [{ description: "Anything" }, "must have one of"],
    [{ type: "array", items: {} }, "must have one of"],
    [{ type: "array", items: [string] }, "not a list"],
    [true, "must be an object"],
    [{ type: ["string", "null"], format: "uri-reference" }, "format 'uri-reference'"],
  ])("refuses %j", async (schema, message) => {
    expect(await refusal(format(schema))).toContain(message);
  });

  test.each(["(a)\\1", "(?<x>a)\\k<x>", "a(?=b)", "a(?!b)", "(?<=a)b", "(?<!a)b", "\\ba", "a\\B"])(
    "refuses the pattern %s",
    async (pattern) => {
      expect(await refusal(format({ ...string, pattern }))).toContain("is not supported in 'pattern'");
    },
  );

  test.each<Json>([
    { enum: ["a", 1, true, null] },
    { const: null },
    { anyOf: [reference, { type: "null" }], description: "A name" },
    { allOf: [string] },
    { ...string, format: "date-time" },
    { ...string, pattern: "^(?:a|b)\\d+\\\\b\\(?=[(?!\\b]$" },
    { type: "object", properties: { not: string, if: string }, additionalProperties: false },
  ])("accepts %j", (schema) => expectAccepted(format(schema)));

  test("a strict tool is held to the same rules", async () => {
    const strict = tool("a", { strict: true, input_schema: holding({ oneOf: [string] }) });
    expect(await refusal({ tools: [strict] })).toBe("tools.0.custom.input_schema: property 'oneOf' is not supported");
  });
});
