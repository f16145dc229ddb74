import type { z } from "zod";
import { extraInput, invalid } from "../errors.ts";
import type { Json } from "../types.ts";

/** Throws the first mismatch in the API's wording. `tolerate` names unknown top-level fields to let through. */
export function checkShape(schema: z.ZodType, value: Json, path: string, tolerate?: (field: string) => boolean): void {
  for (const issue of schema.safeParse(value).error?.issues ?? []) {
    const at = [...(path ? [path] : []), ...issue.path.map(String)];
    if (issue.code === "unrecognized_keys") {
      const extra = issue.keys.find((field) => issue.path.length > 0 || !tolerate?.(field));
      if (extra !== undefined) extraInput([...at, extra].join("."));
    } else {
      const missing = issue.path.reduce((parent, key) => parent?.[key], value) === undefined;
      invalid(`${at.join(".") || "body"}: ${missing ? "Field required" : issue.message}`);
    }
  }
}

export function unknownTag(path: string, tag: unknown, expected: Iterable<string>): never {
  const tags = [...expected].map((name) => `'${name}'`).join(", ");
  invalid(`${path}: Input tag '${String(tag)}' found using 'type' does not match any of the expected tags: ${tags}`);
}
