import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { typeArguments } from "../../src/protocol/xml-arguments.ts";
import { readAnswer, readCalls, withoutCalls } from "../../src/protocol/xml-calls.ts";
import { PROTOCOL_TAGS, writeResults } from "../../src/protocol/xml-results.ts";
import { ExactNumber } from "../../src/util/exact-json.ts";
import { invoke, wrapped } from "./helpers.ts";

const valuesOf = (call) => Object.fromEntries(call.arguments.map(({ name, text }) => [name, text]));
const read = (text) => readCalls(text).map((call) => call.problem ?? [call.name, valuesOf(call)]);
const typed = (text, schema) =>
  typeArguments(readCalls(wrapped(invoke("t", { v: text })))[0], { properties: { v: schema } });

describe("what models write", () => {
  test.for([
    "a & b < c > d",
    "if (a<b && c>d) { x = '</div>'; }",
    "<p>Open <br> and <b>bold</p>",
    "&lt; stays &amp; as it is",
    "\n  indented\n\nlines\n",
    "<v>nested</v> in its own tag",
    "a stray </v> in the text",
    "<invoke><tool_name>inner</tool_name></invoke>",
    "",
  ])("the value %j is taken as it is", (value) => {
    expect(read(wrapped(invoke("t", { v: value, w: "2" })))).toEqual([["t", { v: value, w: "2" }]]);
  });

  test.for([
    "<invoke>\n<tool_name> t\n</tool_name>\n<parameters><v>1</v></parameters></invoke>",
    "< invoke ><tool_name >t</ tool_name><parameters\n><v >1</v\n></parameters></invoke>",
    '<invoke name="t"><parameter name="v">1</parameter></invoke>',
    "<invoke><parameters><v>1</v></parameters><tool_name>t</tool_name></invoke>",
    "<invoke><tool_name>t</tool_name><parameters><v><![CDATA[1]]></v></parameters></invoke>",
    "<invoke><tool_name>t</tool_name><parameters><v>1</v></parameters>",
  ])("%j is a call", (text) => {
    expect(read(wrapped(text))).toEqual([["t", { v: "1" }]]);
  });

  test.for([
    ["", "holds no <invoke>"],
    ["<invoke><parameters></parameters></invoke>", "no <tool_name>"],
    ["<invoke><tool_name>t</tool_name><parameters><v>1</parameters></invoke>", "<v> is not closed"],
    ["<invoke><tool_name>t</tool_name><parameters>v = 1</parameters></invoke>", 'outside any parameter: "v = 1"'],
  ])("%j is malformed, and the next call is still read", ([text, words]) => {
    expect(read(wrapped(text))).toEqual([expect.stringContaining(words)]);
    if (text) expect(read(wrapped(text, invoke("good")))).toEqual([expect.stringContaining(words), ["good", {}]]);
  });

  test("calls in reasoning, in an answer, in a sentence and after made-up results do not run", () => {
    const [no, yes] = [wrapped(invoke("no")), wrapped(invoke("yes"))];
    expect(read(`<scratchpad>${no}</scratchpad>I use <function_calls> now.\n${yes}<function_results>${no}`)).toEqual([
      ["yes", {}],
    ]);
    expect(read(`<answer>${no}</answer>`)).toEqual([]);
    expect(read("Write <function_calls> and then <invoke> in it.")).toEqual([]);
    expect(read(invoke("bare"))).toEqual([expect.stringContaining("not inside <function_calls>")]);
  });

  test.for([
    ["<scratchpad>Hm <answer>no</answer></scratchpad>\n<answer>\n$38.50\n</answer> Bye", "$38.50"],
    ["<scratchpad>Hm</scratchpad>\nPlain <b>text</b>", "Plain <b>text</b>"],
    ["Here:\n<answer>\nNever closed", "Never closed"],
    ["Here:\n<answer>\nNever <b>closed</b>, a List<T>", "Never <b>closed</b>, a List<T>"],
    ["Put it in an <answer> tag.", "Put it in an <answer> tag."],
    ["<answer>Use <answer>x</answer> for it</answer>", "Use <answer>x</answer> for it"],
  ])("the answer in %j is %j", ([text, answer]) => {
    expect(readAnswer(text)).toBe(answer);
  });
});

describe("the schema types an argument", () => {
  const list = (items) => ({ type: "array", items });
  test.for([
    ["007", { type: "string" }, "007"],
    ["007", { type: "integer" }, 7],
    [" -1.5e2 ", { type: "number" }, -150],
    ["True", { type: "boolean" }, true],
    ["true", { type: "string" }, "true"],
    ["[1]", { type: "string" }, "[1]"],
    ["\nGM\n", { type: "string" }, "GM"],
    ["null", { type: ["integer", "null"] }, null],
    ["007", { anyOf: [{ type: "string" }, { type: "number" }] }, "007"],
    ["2", { enum: [1, 2] }, 2],
    ["[1, -1]", list({ type: "integer" }), [1, -1]],
    ["<item>1</item><item>2</item>", list({ type: "integer" }), [1, 2]],
    ['{"a": "<b>"}', { type: "object" }, { a: "<b>" }],
    ["<a>01</a>", { type: "object", properties: { a: { type: "string" } } }, { a: "01" }],
    [" ", { type: "integer" }, undefined],
  ])("%j as %j", ([text, schema, value]) => {
    expect(typed(text, schema)).toEqual({ ok: true, input: { v: value } });
  });

  test.for([
    ["1.5", { type: "integer" }, "a whole number"],
    ["0x10", { type: "number" }, "a number"],
    ["yes", { type: "boolean" }, "true or false"],
    ["[1,", list({}), "a JSON array"],
  ])("%j is refused as %j", ([text, schema, words]) => {
    expect(typed(text, schema).problem).toContain(`<v> must be ${words}`);
  });

  test("an id that a double would round keeps its digits", () => {
    const id = new ExactNumber("9007199254740993");
    expect(typed("+09007199254740993", { type: "number" }).input).toStrictEqual({ v: id });
    expect(typed("[9007199254740993]", { type: "array" }).input).toStrictEqual({ v: [id] });
    expect(typed("9007199254740993", { type: "integer" }).input).toStrictEqual({ v: id });
  });

  test("a parameter that is unknown or given twice is refused", () => {
    const problem = (values) => {
      const [call] = readCalls(wrapped(`<invoke name="t">${values}</invoke>`));
      return typeArguments(call, { properties: { v: { type: "string" } } }).problem;
    };
    expect(problem("<w>1</w>")).toBe("there is no parameter <w>. The parameters are v");
    expect(problem("<__proto__>1</__proto__>")).toContain("no parameter <__proto__>");
    expect(problem("<v>1</v><v>2</v>")).toBe("<v> is given more than once");
  });
});

describe("properties", () => {
  const tagsOf = (...names) => names.flatMap((name) => [`<${name}>`, `</${name}>`, `<${name}/>`, `< /${name} >`]);
  const ORDINARY = [...tagsOf("b", "div"), "<", ">", "&", "&lt;", "\n", " ", "x", "{", "é😀"];
  const HOSTILE = [...ORDINARY, ...tagsOf(...PROTOCOL_TAGS, "v", "w"), "<![CDATA[", "]]>", "</std", "out>"];
  const textFrom = (pieces) => fc.string({ unit: fc.constantFrom(...pieces), maxLength: 30, size: "max" });
  const holds = (arbitrary, predicate) => fc.assert(fc.property(arbitrary, predicate), { seed: 6, numRuns: 1000 });

  test("nothing makes it throw, and every call has a name or a problem", () => {
    const schema = { properties: { v: { type: "array" }, w: { type: "object" } } };
    holds(fc.tuple(textFrom(HOSTILE), textFrom(HOSTILE)), ([a, b]) => {
      for (const text of [a + b, wrapped(a), wrapped(invoke("t", { v: a, w: b }))]) {
        expect(text.startsWith(withoutCalls(text))).toBe(true);
        expect(readAnswer(text).length).toBeLessThanOrEqual(text.length);
        for (const call of readCalls(text)) {
          expect(call.name || call.problem).toBeTruthy();
          expect(typeArguments(call, schema)).toHaveProperty("ok");
        }
      }
    });
  });

  const cdata = (text) => `<![CDATA[${text.replaceAll("]]>", "]]]]><![CDATA[>")}]]>`;
  test.for([
    ["code and HTML, written bare", ORDINARY, (text) => text],
    ["any text, in CDATA", HOSTILE, cdata],
  ])("%s is read back", ([, pieces, write]) => {
    holds(fc.array(fc.record({ v: textFrom(pieces), w: textFrom(pieces) }), { minLength: 1, maxLength: 3 }), (all) => {
      const written = wrapped(...all.map(({ v, w }) => invoke("t", { v: write(v), w: write(w) })));
      expect(read(written)).toEqual(all.map((values) => ["t", values]));
    });
  });

  test("any JSON object is read back", () => {
    holds(fc.dictionary(fc.string(), fc.jsonValue({ maxDepth: 2 })), (value) => {
      const text = JSON.stringify(value);
      expect(typed(text, { type: "object" }).input.v).toEqual(JSON.parse(text));
    });
  });

  test("no output closes or forges a tag, even from two blocks", () => {
    const anyTag = new RegExp(`<[\\s/]*(${PROTOCOL_TAGS.join("|")})\\b`, "gi");
    const written = (texts, is_error) => {
      const result = { tool_use_id: "a", is_error, content: texts.map((text) => ({ type: "text", text })) };
      return writeResults([result], [{ type: "tool_use", id: "a", name: "t" }])[0].text.match(anyTag);
    };
    holds(fc.tuple(fc.array(textFrom(HOSTILE), { maxLength: 2 }), fc.boolean()), ([texts, isError]) => {
      expect(written(texts, isError)).toEqual(written(["plain"], isError));
    });
  });

  // In quadratic time, each of these would take far longer than a test may.
  test.for([
    ...["<", "<v>", "</v>", "<invoke>", "<answer>\n", "<v><![CDATA[", " ", "<v a", "<v>1</v>"],
    "<invoke><tool_name>t</tool_name><v>",
  ])("%j repeated through 2 MB is read to the end", (piece) => {
    const flood = piece.repeat(2_000_000 / piece.length);
    const text = wrapped(invoke("first"), invoke("t", { w: flood }));
    const [first, second] = readCalls(text);
    expect(first).toEqual({ name: "first", arguments: [] });
    expect(typeArguments(second, { properties: { w: { type: "array" } } })).toHaveProperty("ok");
    expect(readAnswer(`<scratchpad></scratchpad>x${flood}x`).at(-1)).toBe("x");
    expect(writeResults([{ content: flood }], [])[0].text.length).toBeGreaterThan(flood.length);
  });
});
