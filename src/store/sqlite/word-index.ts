import { type Name, type SQL, sql } from "drizzle-orm";
import type { Term } from "../../util/words.ts";
import type { Queries } from "../database.ts";
import type { WordIndex, WordIndexName, WordRow } from "../word-index.ts";

/** Builds on SQLite's FTS5. */
export function sqliteWordIndex(tx: Queries, name: WordIndexName): WordIndex {
  const table = sql.identifier(name);
  return {
    async add(owner: string, rows: WordRow[]): Promise<void> {
      if (rows.length === 0) return;
      const values = rows.map(({ id, words }) => sql`(${id}, ${owner}, ${words})`);
      await tx.run(sql`INSERT INTO ${table} (rowid, owner, words) VALUES ${sql.join(values, sql`, `)}`);
    },

    async remove(ids: number[]): Promise<void> {
      await tx.run(sql`DELETE FROM ${table} WHERE rowid IN ${ids}`);
    },

    async purge(): Promise<void> {
      await tx.run(sql`INSERT INTO ${table} (${table}) VALUES ('optimize')`);
    },

    async search(owner: string, terms: Term[], { offset, limit }): Promise<WordRow[]> {
      if (terms.length === 0) return [];
      return tx.all(sql`
        SELECT best.id, words FROM (${bestMatches(table, owner, terms, "AND")} LIMIT ${limit} OFFSET ${offset}) best
        CROSS JOIN ${table} ON ${table}.rowid = best.id ORDER BY score, best.id DESC`);
    },

    async rank(owner: string, terms: Term[], needs: "AND" | "OR", limit: number): Promise<number[]> {
      if (terms.length === 0) return [];
      const rows = await tx.all<{ id: number }>(sql`${bestMatches(table, owner, terms, needs)} LIMIT ${limit}`);
      return rows.map(({ id }) => id);
    },
  };
}

function bestMatches(table: Name, owner: string, terms: Term[], needs: "AND" | "OR"): SQL {
  // A whole word matches both sides of its OR, and so ranks above a longer one.
  const wanted = terms.map(({ words, prefix }) => (prefix ? `("${words}" OR "${words}"*)` : `"${words}"`));
  const query = `owner:"${owner}" AND words:(${wanted.join(` ${needs} `)})`;
  return sql`
    SELECT rowid AS id, bm25(${table}, 0, 1) AS score FROM ${table} WHERE ${table} MATCH ${query}
    ORDER BY score, rowid DESC`;
}
