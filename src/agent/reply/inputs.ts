import type { Block } from "../../domain/history/content.ts";
import type { Snapshot } from "../../domain/model/model-options.ts";
import { isObject, isTooDeep, parseJson } from "../../util/json.ts";

const VALID_NAME = /^[\w-]{1,128}$/;

/** Returns the call with a name and an input that the API accepts. A call that has a `problem` must not run. */
export function readCall(block: Block, snapshot: Snapshot): { call: Block; problem?: string } {
  const { partial_json: json, ...call } = block;
  const input = typeof json === "string" ? parseInput(json, call, snapshot) : call.input;
  const isWhole = isObject(input) && !isTooDeep(input);
  const given = typeof call.name === "string" ? call.name : "";
  const name = VALID_NAME.test(given) ? given : given.replace(/[^\w-]/g, "_").slice(0, 128) || "unknown";
  const safe = { ...call, name, input: isWhole ? input : {} };
  if (name !== given) return { call: safe, problem: "no tool has such a name" };
  return isWhole ? { call: safe } : { call: safe, problem: "its input was not valid JSON" };
}

/** Some gateways encode the input as a string, or append it to the `{}` that the block began with. */
function parseInput(json: string, call: Block, snapshot: Snapshot): unknown {
  if (json === "") return takesInput(call, snapshot) ? undefined : {};
  const value = parseJson(json.replace(/^\s*\{\s*\}(?=\s*\{)/, ""));
  return typeof value === "string" ? parseJson(value) : value;
}

/** A tool without a schema is assumed to take input. */
export function takesInput({ name }: Block, { tools }: Snapshot): boolean {
  const schema = tools.find((tool) => tool.name === name)?.input_schema;
  return !isObject(schema) || (isObject(schema.properties) && Object.keys(schema.properties).length > 0);
}
