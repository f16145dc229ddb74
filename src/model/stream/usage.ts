// The figures of a reply go into sums of money, so each is checked here before anything adds it up.

import type { Block } from "../../domain/history/content.ts";
import { isObject, mapValues } from "../../util/json.ts";
import type { ReportedUsage } from "../prices.ts";
import type { Fields } from "./events.ts";

const MAX_TOKENS = 1e9;
const PROMPT_FIELDS = ["input_tokens", "cache_read_input_tokens", "cache_creation_input_tokens"] as const;

/** Keeps only the plausible figures. Some gateways end a stream with a prompt of zero, which counts as missing. */
export function readUsage(given: unknown): ReportedUsage {
  if (!isObject(given)) return {};
  const { iterations, server_tool_use, inference_geo } = given;
  const passes = Array.isArray(iterations) ? iterations.filter(isObject).map(readPass) : [];
  return {
    ...figuresOf(given),
    ...(passes.some(hasPrompt) && { iterations: passes }),
    ...(isObject(server_tool_use) && { server_tool_use: mapValues(server_tool_use, (runs) => countOf(runs) ?? 0) }),
    ...(typeof inference_geo === "string" && { inference_geo }),
  };
}

export function hasPrompt(usage: ReportedUsage): boolean {
  return PROMPT_FIELDS.some((field) => usage[field]) || Boolean(usage.iterations);
}

export function readEdits(given: unknown): Block[] | undefined {
  if (!Array.isArray(given)) return undefined;
  const checked = (value: unknown, field: string): unknown =>
    field.startsWith("cleared_") ? (countOf(value) ?? 0) : value;
  return given.filter(isObject).map((edit) => ({ ...mapValues(edit, checked), type: String(edit.type) }));
}

function readPass(pass: Fields): ReportedUsage {
  const { type, model } = pass;
  return { ...figuresOf(pass), ...(typeof type === "string" && { type }), ...(typeof model === "string" && { model }) };
}

function figuresOf(given: Fields): ReportedUsage {
  const fields: Fields = { input_tokens: given.prompt_tokens, ...given };
  const prompt = PROMPT_FIELDS.map((field) => [field, countOf(fields[field])] as const);
  const output = countOf(given.output_tokens ?? given.completion_tokens);
  const hourWrites = isObject(given.cache_creation) && countOf(given.cache_creation.ephemeral_1h_input_tokens);
  return {
    ...(prompt.some(([, count]) => count) && Object.fromEntries(prompt.filter(([, count]) => count !== undefined))),
    ...(output !== undefined && { output_tokens: output }),
    ...(typeof hourWrites === "number" && { cache_creation: { ephemeral_1h_input_tokens: hourWrites } }),
  };
}

function countOf(value: unknown): number | undefined {
  const count = typeof value === "string" && value.trim() ? Number(value) : value;
  return typeof count === "number" && count >= 0 && count <= MAX_TOKENS ? Math.round(count) : undefined;
}
