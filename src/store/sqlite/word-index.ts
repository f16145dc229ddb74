import { type SQL, sql } from "drizzle-orm";
import type { Term } from "../../util/words.ts";
import type { Queries } from "../database.ts";
import type { WordIndex, WordIndexName, WordRow } from "../word-index.ts";

/** On FTS5. */
export class SqliteWordIndex implements WordIndex {
  readonly #tx: Queries;
  readonly #table: ReturnType<typeof sql.identifier>;

  constructor(tx: Queries, name: WordIndexName) {
    this.#tx = tx;
    this.#table = sql.identifier(name);
  }

  async add(owner: string, rows: WordRow[]): Promise<void> {
    if (rows.length === 0) return;
    const values = rows.map(({ id, words }) => sql`(${id}, ${owner}, ${words})`);
    await this.#tx.run(sql`INSERT INTO ${this.#table} (rowid, owner, words) VALUES ${sql.join(values, sql`, `)}`);
  }

  async remove(ids: number[]): Promise<void> {
    await this.#tx.run(sql`DELETE FROM ${this.#table} WHERE rowid IN ${ids}`);
  }

  async purge(): Promise<void> {
    await this.#tx.run(sql`INSERT INTO ${this.#table} (${this.#table}) VALUES ('optimize')`);
  }

  async search(owner: string, terms: Term[], { offset, limit }: { offset: number; limit: number }): Promise<WordRow[]> {
    if (terms.length === 0) return [];
    const table = this.#table;
    return this.#tx.all(sql`
      SELECT best.id, words FROM (${this.#best(owner, terms, "AND")} LIMIT ${limit} OFFSET ${offset}) best
      CROSS JOIN ${table} ON ${table}.rowid = best.id ORDER BY score, best.id DESC`);
  }

  async rank(owner: string, terms: Term[], needs: "AND" | "OR", limit: number): Promise<number[]> {
    if (terms.length === 0) return [];
    const rows = await this.#tx.all<{ id: number }>(sql`${this.#best(owner, terms, needs)} LIMIT ${limit}`);
    return rows.map(({ id }) => id);
  }

  #best(owner: string, terms: Term[], needs: "AND" | "OR"): SQL {
    // A whole word matches both sides of its OR, and so ranks above a longer one.
    const wanted = terms.map(({ words, prefix }) => (prefix ? `("${words}" OR "${words}"*)` : `"${words}"`));
    const query = `owner:"${owner}" AND words:(${wanted.join(` ${needs} `)})`;
    const table = this.#table;
    return sql`
      SELECT rowid AS id, bm25(${table}, 0, 1) AS score FROM ${table} WHERE ${table} MATCH ${query}
      ORDER BY score, rowid DESC`;
  }
}
