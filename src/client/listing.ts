import type { List } from "../util/page.ts";
import type { CallOptions, Connection } from "./connection.ts";
import { withQuery } from "./paths.ts";

export interface ListOptions extends CallOptions {
  /** The most items to give. Without it a loop gets every item, and a page has up to 100. */
  limit?: number;
  /** The `next_cursor` of an earlier page, to go on from there. */
  cursor?: string;
}

const MAX_PAGE = 1000;

/** A list. Nothing is fetched until it is looped over, or asked for `all` or a `page`. */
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

  /** The first page, or the one that `cursor` stands for. */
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

  #fetch(cursor: string | undefined, most: number | undefined): Promise<List<Item>> {
    const { signal, ...filter } = this.#options;
    const limit = most && Math.min(most, MAX_PAGE);
    return this.#connection.get(withQuery(this.#path, { ...filter, cursor, limit }), { signal });
  }
}
