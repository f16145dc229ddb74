// The SDK's transports read a message whole or drop the connection. Ours stop at a limit, and keep what came before it.

import { randomUUID } from "node:crypto";
import type { JSONRPCMessage, RequestId } from "@modelcontextprotocol/client";
import { parse } from "partial-json";
import { parseExactJson } from "../../util/exact-json.ts";
import { isObject } from "../../util/json.ts";

/** Marks a result of which only the start was read. */
export const WAS_CUT = "longhaul/cut";

/** partial-json rounds long numbers, so each number passes through it in a string that starts with this. */
const NUMBER_MARK = randomUUID();
const QUOTED_NUMBER = new RegExp(`"${NUMBER_MARK}([^"]+)"`, "g");

/** Builds a reply from the start of a message, if the message is a reply and its `id` is given or in that start. */
export function cutReply(start: string, id?: RequestId): JSONRPCMessage | undefined {
  const message = parseStart(start);
  const { result, error, id: answers = id } = message;
  if ("method" in message || (typeof answers !== "number" && typeof answers !== "string")) return undefined;
  const failed = isObject(error) && { content: [{ type: "text", text: error.message }], isError: true };
  return { jsonrpc: "2.0", id: answers, result: { ...(isObject(result) ? result : failed), [WAS_CUT]: true } };
}

/** The TypeScript SDK writes the id last. */
export function idAtEnd(end: string): number | undefined {
  const digits = /"id"\s*:\s*(\d+)\s*(,\s*"jsonrpc"\s*:\s*"2\.0"\s*)?\}\s*$/.exec(end)?.[1];
  return digits === undefined ? undefined : Number(digits);
}

function parseStart(start: string): Record<string, unknown> {
  try {
    const json = JSON.stringify(parse(withQuotedNumbers(start)));
    const value = parseExactJson(json.replace(QUOTED_NUMBER, "$1"));
    return isObject(value) ? value : {};
  } catch {
    return {};
  }
}

function withQuotedNumbers(start: string): string {
  let inString = false;
  return start.replace(/\\.|"|-?\d[\d.eE+-]*/g, (token, index: number) => {
    if (token === '"') inString = !inString;
    if (inString || !/^[-\d]/.test(token)) return token;
    // A number that the cut goes through would read as a smaller one.
    return index + token.length === start.length ? "" : `"${NUMBER_MARK}${token}"`;
  });
}
