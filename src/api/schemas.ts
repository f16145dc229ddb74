import { z } from "zod";
import { storeNameSchema } from "../domain/files/files.ts";
import { type List, type Page, toPage } from "../util/page.ts";

export const errorSchema = z
  .object({
    error: z.object({
      code: z.string(),
      message: z.string().describe("Names the field and the remedy."),
      paths: z.array(z.string()).optional().describe("The files in the way of an undo."),
    }),
  })
  .meta({ id: "Error" });

export const jobParams = z.object({ id: z.string() });
export const storeParams = z.object({ store: storeNameSchema });

export function keyHeaders(effect: string): z.ZodType<{ "idempotency-key"?: string }> {
  const key = z.string().min(1, "Give a key, or leave the header out").max(255);
  return z.looseObject({
    "idempotency-key": key.optional().describe(`A repeat with the same key and body ${effect}.`),
  });
}

/** Makes a boolean query parameter, which is true when it is given without a value. */
export function flag(description: string): z.ZodType<boolean, string | undefined> {
  const meanings = { truthy: ["true", "1", ""], falsy: ["false", "0"], error: "Give true or false" };
  return z.stringbool(meanings).default(false).describe(description);
}

const LIMIT = "Give a whole number from 1 to 1000";
const CURSOR = "Give the next_cursor of an earlier page of this list";

export const pageQuery = z.strictObject({
  limit: z.coerce.number(LIMIT).int(LIMIT).min(1, LIMIT).max(1000, LIMIT).default(100),
  cursor: z.string(CURSOR).optional(),
});

export function cursorLike(pattern: RegExp): z.ZodOptional<z.ZodString> {
  return z.string(CURSOR).regex(pattern, CURSOR).optional();
}

/** This query pages through a list of things whose ids sort by time. */
export function idPageQuery(kind: "job" | "delivery"): typeof pageQuery {
  return pageQuery.extend({ cursor: cursorLike(new RegExp(`^(${kind}_\\w+)?$`)) });
}

export const numberedPageQuery = pageQuery.extend({
  cursor: cursorLike(/^\d{0,15}$/).describe("The list starts after this `seq`."),
});

/** A cursor that stands for a name is encoded, so that it can go into a URL as it is. */
export const namedPageQuery = pageQuery.extend({
  cursor: z
    .string(CURSOR)
    .refine((cursor) => nameCursor(cursorName(cursor)) === cursor, CURSOR)
    .optional(),
});

export function nameCursor(name: string): string {
  return Buffer.from(name).toString("base64url");
}

export function cursorName(cursor = ""): string {
  return Buffer.from(cursor, "base64url").toString();
}

export function byName({ name }: { name: string }): string {
  return nameCursor(name);
}

/** Pages through a list that is in the configuration, and not in the store. */
export function pageByName<Item extends { name: string }>(all: Item[], query: z.infer<typeof pageQuery>): Page<Item> {
  const later = all.filter(({ name }) => name > cursorName(query.cursor)).sort((a, b) => (a.name < b.name ? -1 : 1));
  return toPage(later, query.limit);
}

export function listOf<Item extends z.ZodType>(item: Item): z.ZodType<List<z.output<Item>>> {
  return z.object({ data: z.array(item), next_cursor: z.string().nullable() });
}

export function toList<Item, View>(
  page: Page<Item>,
  view: (item: Item) => View,
  cursor: (item: Item) => string,
): List<View> {
  const last = page.items.at(-1);
  return { data: page.items.map(view), next_cursor: page.more && last ? cursor(last) : null };
}
