export interface Page<Item> {
  items: Item[];
  more: boolean;
}

/** A page as callers see it. */
export interface List<Item> {
  data: Item[];
  next_cursor: string | null;
}

/** `rows` was read with a limit of one more than `limit`, to learn whether the list goes on. */
export function toPage<Item>(rows: Item[], limit: number): Page<Item> {
  return { items: rows.slice(0, limit), more: rows.length > limit };
}

/** A batch fits in one statement, and keeps a large change from holding a lock for long. */
const BATCH = 200;

export function* inBatches<Item>(items: Item[]): Generator<Item[]> {
  for (let start = 0; start < items.length; start += BATCH) yield items.slice(start, start + BATCH);
}
