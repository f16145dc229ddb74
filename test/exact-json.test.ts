import fc from "fast-check";
import { expect, test } from "vitest";
import { ExactNumber, parseExactJson, stringifyExactJson } from "../src/util/exact-json.ts";

test.for([
  "9007199254740993",
  "-9223372036854775807",
  "1000000000000000000000",
  "0.1234567890123456789",
  "1234567.8901234567891",
  "1e400",
  "1.5E-999",
])("%s keeps its digits wherever it stands", (digits) => {
  for (const json of [digits, `[${digits}]`, `{"a":"\\\\","b\\"":[1,${digits}],"c":"${digits}"}`]) {
    expect(stringifyExactJson(parseExactJson(json))).toBe(json);
  }
  expect(parseExactJson(`{ "id" :\n ${digits} }`)).toStrictEqual({ id: new ExactNumber(digits) });
});

test("any other JSON is read and written as the built-in functions do", () => {
  fc.assert(
    fc.property(fc.json(), (json) => {
      const padded = `[0.30000000000000004,${json}]`;
      expect(parseExactJson(padded)).toEqual(JSON.parse(padded));
      expect(stringifyExactJson(parseExactJson(padded), 2)).toBe(JSON.stringify(JSON.parse(padded), null, 2));
    }),
  );
  expect(parseExactJson("[1.50000000000000000000, 9007199254740992, 1e100, -0]")).toEqual([1.5, 2 ** 53, 1e100, -0]);
});

test("any whole number comes back as it went in", () => {
  fc.assert(
    fc.property(fc.bigInt(), (number) => {
      expect(stringifyExactJson(parseExactJson(`{"n":${number}}`))).toBe(`{"n":${number}}`);
    }),
  );
});

test("a key named __proto__ and a long string with many escapes survive beside an exact number", () => {
  const json = `{"__proto__":{"a":9007199254740993},"text":"${'\\"1'.repeat(1_000_000)}"}`;
  expect(stringifyExactJson(parseExactJson(json)) === json).toBe(true);
});

test("plain JSON.stringify gives the digits as a string", () => {
  expect(JSON.stringify(parseExactJson("[9007199254740993]"))).toBe('["9007199254740993"]');
});
