import { type SQL, sql } from "drizzle-orm";
import type { Term } from "../domain/words.ts";
import type { Tx } from "./database.ts";

/** The only place that knows FTS5. A row is text from `toWords`, and is searched within its owner alone. */
export class WordIndex {
  readonly #table: ReturnType<typeof sql.identifier>;

  constructor(table: string) {
    this.#table = sql.identifier(table);
  }

  /** `owner` is letters and digits. */
  async add(tx: Tx, owner: string, rows: { id: number; words: string }[]): Promise<void> {
    if (rows.length === 0) return;
    const values = rows.map(({ id, words }) => sql`(${id}, ${owner}, ${words})`);
    await tx.run(sql`INSERT INTO ${this.#table} (rowid, owner, words) VALUES ${sql.join(values, sql`, `)}`);
  }

  async remove(tx: Tx, ids: number[]): Promise<void> {
    await tx.run(sql`DELETE FROM ${this.#table} WHERE rowid IN ${ids}`);
  }

  /** The words of removed rows stay in the index until it is merged. */
  async purge(tx: Tx): Promise<void> {
    await tx.run(sql`INSERT INTO ${this.#table} (${this.#table}) VALUES ('optimize')`);
  }

  /** The rows that have every term, best first, and among equals the latest. */
  async search(
    tx: Tx,
    owner: string,
    terms: Term[],
    { offset, limit }: { offset: number; limit: number },
  ): Promise<{ id: number; words: string }[]> {
    if (terms.length === 0) return [];
    const table = this.#table;
    return tx.all(sql`
      SELECT best.id, words FROM (${this.#best(owner, terms, "AND")} LIMIT ${limit} OFFSET ${offset}) best
      CROSS JOIN ${table} ON ${table}.rowid = best.id ORDER BY score, best.id DESC`);
  }

  /** The ids alone, in the same order, of the rows that have every term or of those that have any. */
  async rank(tx: Tx, owner: string, terms: Term[], needs: "AND" | "OR", limit: number): Promise<number[]> {
    if (terms.length === 0) return [];
    const rows = await tx.all<{ id: number }>(sql`${this.#best(owner, terms, needs)} LIMIT ${limit}`);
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
