import { hash } from "node:crypto";
import type { Json } from "./types.ts";

export function digest(text: string): string {
  return hash("sha256", text, "base64url").slice(0, 16);
}

/** Serializes a block or a tool for the cache. Key order in an input or a schema reaches the model, so it counts. */
export function exactForm(item: object): string {
  return serialize(item, JSON.stringify);
}

/** Serializes a block or a tool for a signature, which covers parsed JSON and so ignores key order. */
export function parsedForm(item: object): string {
  return serialize(item, sortedJson);
}

function serialize(item: Json, stringify: (value: Json) => string): string {
  let form = "";
  for (const key of Object.keys(item).sort()) {
    const value = item[key];
    if (key === "cache_control" || value == null) continue;
    // The blocks inside a tool result can carry cache markers of their own.
    const nested = key === "content" && item.type === "tool_result" && Array.isArray(value);
    form += `${key}:${nested ? value.map((block) => serialize(block, stringify)).join() : stringify(value)};`;
  }
  return `{${form}}`;
}

function sortedJson(value: Json): string {
  if (value === null || typeof value !== "object") return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(sortedJson).join()}]`;
  const keys = Object.keys(value).filter((key) => value[key] !== undefined);
  return `{${keys.sort().map((key) => `${JSON.stringify(key)}:${sortedJson(value[key])}`)}}`;
}
