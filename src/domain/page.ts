export interface Page<Item> {
  items: Item[];
  more: boolean;
}

/** `rows` was read with a limit of one more than `limit`, to learn whether the list goes on. */
export function toPage<Item>(rows: Item[], limit: number): Page<Item> {
  return { items: rows.slice(0, limit), more: rows.length > limit };
}
