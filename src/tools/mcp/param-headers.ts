// From revision 2026-07-28, a server on HTTP can ask for arguments to be repeated in headers, and refuses a call
// without them. The SDK adds them only in its `callTool`, which takes neither a cut result nor exact numbers.

import { propertiesOf } from "../../domain/schemas/input-schema.ts";
import { HEADER_NAME } from "../../util/headers.ts";
import { isObject } from "../../util/json.ts";

const PLAIN_VALUE = /^(?!=\?base64\?.*\?=$)[!-~]([\t -~]*[!-~])?$/;

export function paramHeaders(schema: unknown, value: unknown): [name: string, value: string][] {
  if (!isObject(schema)) return [];
  if (isObject(value)) {
    return Object.entries(propertiesOf(schema)).flatMap(([name, property]) => paramHeaders(property, value[name]));
  }
  const name = schema["x-mcp-header"];
  const isPrimitive = ["string", "number", "boolean"].includes(typeof value);
  const isTooLarge = Number.isInteger(value) && !Number.isSafeInteger(value);
  if (typeof name !== "string" || !HEADER_NAME.test(name) || !isPrimitive || isTooLarge) return [];
  const text = String(value);
  return [[`Mcp-Param-${name}`, PLAIN_VALUE.test(text) ? text : `=?base64?${Buffer.from(text).toString("base64")}?=`]];
}
