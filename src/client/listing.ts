import type { List } from "../util/page.ts";
import type { CallOptions, Connection } from "./connection.ts";
import { withQuery } from "./paths.ts";

export interface ListOptions extends CallOptions {
  /** Caps the number of items. Without it a loop gets every item, and a page has up to 100. */
  limit?: number;
  /** Continues from the `next_cursor` of an earlier page. */
  cursor?: string;
}

const MAX_PAGE_SIZE = 1000;

/** A lazy, paged list. Nothing is fetched until it is looped over, or asked for `all` or a `page`. */
export class Listing<Item> implements AsyncIterable<Item> {
  readonly #connection: Connection;
  readonly #path: string;
  readonly #options: ListOptions;

  /** Any further options are the route's filters. */
  constructor(connection: Connection, path: string, options: ListOptions = {}) {
    this.#connection = connection;
    this.#path = path;
    this.#options = options;
  }

  /** Fetches the first page, or the one at `cursor`. */
  page(cursor = this.#options.cursor): Promise<List<Item>> {
    return this.#fetch(cursor, this.#options.limit);
  }

  async all(): Promise<Item[]> {
    const items: Item[] = [];
    for await (const item of this) items.push(item);
    return items;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Item, void> {
    let left = this.#options.limit ?? Number.POSITIVE_INFINITY;
    for (let cursor: string | null | undefined = this.#options.cursor; cursor !== null && left > 0; ) {
      const page: List<Item> = await this.#fetch(cursor, left);
      yield* page.data;
      left -= page.data.length;
      cursor = page.next_cursor;
    }
  }

  #fetch(cursor: string | undefined, maxItems: number | undefined): Promise<List<Item>> {
    const { signal, ...filter } = this.#options;
    const limit = maxItems && Math.min(maxItems, MAX_PAGE_SIZE);
    return this.#connection.get(withQuery(this.#path, { ...filter, cursor, limit }), { signal });
  }
}
