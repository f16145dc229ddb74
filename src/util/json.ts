import { ExactNumber, parseExactJson } from "./exact-json.ts";

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof ExactNumber);
}

/** Writing or comparing a value that is nested much deeper would overflow the stack. */
export const MAX_NESTING = 200;

export function isTooDeep(value: unknown, levels: number = MAX_NESTING): boolean {
  if (typeof value !== "object" || value === null) return false;
  return levels === 0 || Object.values(value).some((part) => isTooDeep(part, levels - 1));
}

/** Gives `undefined` for text that is not JSON, or is nested too deeply. Numbers keep their digits. */
export function parseJson(text: string): unknown {
  try {
    const value = parseExactJson(text);
    return text.length > 2 * MAX_NESTING && isTooDeep(value) ? undefined : value;
  } catch {
    return undefined;
  }
}

export function mapValues<From, To>(
  record: Record<string, From>,
  change: (value: From, key: string) => To,
): Record<string, To> {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, change(value, key)]));
}
