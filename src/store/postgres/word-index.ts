import { type Name, type SQL, sql } from "drizzle-orm";
import type { Term } from "../../util/words.ts";
import type { Queries } from "../database.ts";
import type { WordIndex, WordIndexName, WordRow } from "../word-index.ts";

// The vectors are written out here and not by `to_tsvector`, whose parser has its own idea of a word. A vector has
// limits: on a word's length, on its own size, and on positions. So it finds the candidates, and where it cannot be
// sure, in a phrase, a long word or a huge text, the words themselves decide.

const MAX_LEXEME = 100;
const VECTOR_BYTES = 900_000;
/** More repeats add next to nothing to a rank. */
const MAX_REPEATS = 8;
/** Marks a text with more words than its vector holds. No word has this character. */
const OVERFLOW = "'*'";

/** Builds on Postgres's full-text search. */
export function postgresWordIndex(tx: Queries, name: WordIndexName): WordIndex {
  const table = sql.identifier(name);
  return {
    async add(owner: string, rows: WordRow[]): Promise<void> {
      if (rows.length === 0) return;
      const values = rows.map(({ id, words }) => sql`(${id}, ${owner}, ${vectorOf(words)}, ${words})`);
      await tx.run(sql`INSERT INTO ${table} (id, owner, vector, words) VALUES ${sql.join(values, sql`, `)}`);
    },

    async remove(ids: number[]): Promise<void> {
      await tx.run(sql`DELETE FROM ${table} WHERE id = ANY (${sql.param(ids)})`);
    },

    /** Postgres's own vacuum purges removed rows. */
    async purge(): Promise<void> {},

    async search(owner: string, terms: Term[], { offset, limit }): Promise<WordRow[]> {
      if (terms.length === 0) return [];
      const rows = await tx.values<[number, string]>(sql`
        SELECT id, words FROM (${bestMatches(table, owner, terms, "AND")} LIMIT ${limit} OFFSET ${offset}) best
        JOIN ${table} USING (id) ORDER BY score DESC, id DESC`);
      return rows.map(([id, words]) => ({ id, words }));
    },

    async rank(owner: string, terms: Term[], needs: "AND" | "OR", limit: number): Promise<number[]> {
      if (terms.length === 0) return [];
      const rows = await tx.values<[number]>(sql`${bestMatches(table, owner, terms, needs)} LIMIT ${limit}`);
      return rows.map(([id]) => id);
    },
  };
}

/** Postgres's rank knows nothing of how rare a term is, so each is weighted by how few of the matches have it. */
function bestMatches(table: Name, owner: string, terms: Term[], needs: "AND" | "OR"): SQL {
  const candidates = terms.map((term) => `(${queryOf(term)})`).join(needs === "AND" ? " & " : " | ");
  const names = terms.map((_, index) => `t${index}`);
  const ranks = terms.map((term, index) => sql`${rankOf(term)} AS ${sql.raw(`t${index}`)}`);
  const weighted = names.map(
    (name) => `coalesce(${name}, 0) * ln(1 + count(*) OVER () / (count(${name}) OVER () + 0.5))`,
  );
  return sql`
    WITH ranks AS MATERIALIZED (
      SELECT id, ${sql.join(ranks, sql`, `)} FROM ${table}
      WHERE owner = ${owner} AND vector @@ ${`${candidates} | ${OVERFLOW}`}::tsquery
    )
    SELECT id, ${sql.raw(weighted.join(" + "))} AS score FROM ranks
    WHERE ${sql.raw(names.map((name) => `${name} IS NOT NULL`).join(` ${needs} `))}
    ORDER BY score DESC, id DESC`;
}

function lexemeOf(word: string): string {
  return `'${word.slice(0, MAX_LEXEME).toWellFormed()}'`;
}

function vectorOf(words: string): string {
  const counts = new Map<string, number>();
  for (const word of words.split(/[ \n]+/)) if (word) counts.set(word, (counts.get(word) ?? 0) + 1);
  const entries: string[] = [];
  let bytes = 0;
  for (const [word, count] of counts) {
    const positions = Array.from({ length: Math.min(count, MAX_REPEATS) }, (_, index) => index + 1);
    bytes += Buffer.byteLength(word) + 2 * positions.length + 8;
    if (bytes > VECTOR_BYTES) return `${entries.join(" ")} ${OVERFLOW}`;
    entries.push(`${lexemeOf(word)}:${positions}`);
  }
  return entries.join(" ");
}

function queryOf({ words, prefix }: Term): string {
  return words.split(" ").map(lexemeOf).join(" & ") + (prefix ? ":*" : "");
}

/** The rank is null when the row lacks the term. A whole word counts twice, and so ranks above a longer one. */
function rankOf(term: Term): SQL {
  const { words, prefix } = term;
  const inVector = sql`vector @@ ${queryOf(term)}::tsquery`;
  const inWords = sql`words ~ ${`(^|[ \n])${words.replaceAll(" ", "[ \n]+")}${prefix ? "" : "([ \n]|$)"}`}`;
  const overflows = sql`vector @@ ${OVERFLOW}::tsquery`;
  const isExact = !words.includes(" ") && words.length < MAX_LEXEME;
  const has = isExact
    ? sql`${inVector} OR (${overflows} AND ${inWords})`
    : sql`(${inVector} OR ${overflows}) AND ${inWords}`;
  const rank = (query: string): SQL => sql`ts_rank(vector, ${query.replaceAll(" & ", " | ")}::tsquery, 1)`;
  return sql`CASE WHEN ${has} THEN ${rank(queryOf(term))} + ${rank(queryOf({ words, prefix: false }))} END`;
}
