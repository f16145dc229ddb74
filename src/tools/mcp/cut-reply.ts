// The SDK's transports read a message whole or drop the connection. Ours stop at a limit, and keep what came before it.

import type { JSONRPCMessage, RequestId } from "@modelcontextprotocol/sdk/types.js";
import { parse } from "partial-json";
import { isObject } from "../../domain/json.ts";

/** Marks a result of which only the start was read. */
export const WAS_CUT = "longhaul/cut";

/** The reply that a message with this start stands for, if it is one and its `id` is known or has come already. */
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
    const value: unknown = parse(start);
    return isObject(value) ? value : {};
  } catch {
    return {};
  }
}
