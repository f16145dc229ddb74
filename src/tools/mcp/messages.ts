// The SDK reads and writes messages with plain JSON, which rounds long numbers. On revision 2026-07-28 it also refuses
// a whole result for one odd tool or block. So a call's arguments and its result pass through it as text.

import { type JSONRPCMessage, parseJSONRPCMessage } from "@modelcontextprotocol/client";
import { parseExactJson, stringifyExactJson, withRoundedNumbers } from "../../util/exact-json.ts";
import { isObject } from "../../util/json.ts";

export type Result = Record<string, unknown>;

const RESULT_TEXT = "longhaul/result";
/** This is the smallest result that the SDK accepts both as a list of tools and as a call's result. */
const EMPTY_RESULT = { resultType: "complete", content: [], tools: [], ttlMs: 0, cacheScope: "private" };

export function packArguments(input: unknown): string {
  return stringifyExactJson(input);
}

/** Turns a message of the SDK into the text that the server gets. */
export function toWire(message: object): string {
  const { method, params } = message as Record<string, unknown>;
  if (method !== "tools/call" || !isObject(params)) return JSON.stringify(message);
  return stringifyExactJson({ ...message, params: { ...params, arguments: parseExactJson(String(params.arguments)) } });
}

/** Turns a server's message, or a batch of them, into what the SDK gets. */
export function fromWire(message: unknown): unknown {
  if (Array.isArray(message)) return message.map(fromWire);
  if (!isObject(message)) return message;
  // The SDK drops a report whose progress is no plain number, and only the report's arrival matters here.
  if (message.method === "notifications/progress") return withRoundedNumbers(message);
  if (!isObject(message.result) || isForSdk(message.result)) return message;
  const { jsonrpc, id, result } = message;
  return { jsonrpc, id, result: { ...EMPTY_RESULT, [RESULT_TEXT]: stringifyExactJson(result) } };
}

/** Gives `undefined` for a value that is no message. */
export function toMessage(value: unknown): JSONRPCMessage | undefined {
  try {
    return parseJSONRPCMessage(value);
  } catch {
    return undefined;
  }
}

export function unpackResult(result: Result): Result {
  const text = result[RESULT_TEXT];
  return typeof text === "string" ? (parseExactJson(text) as Result) : result;
}

/** The SDK itself acts on the answer to a handshake, and on a request for more input. */
function isForSdk(result: Result): boolean {
  return "protocolVersion" in result || "supportedVersions" in result || result.resultType === "input_required";
}
