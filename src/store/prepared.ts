// drizzle takes longer to build a query than a database takes to run it, so the queries of every step are built once.

import { getTableColumns, type Placeholder, sql } from "drizzle-orm";
import type { SQLiteInsertValue, SQLiteTable } from "drizzle-orm/sqlite-core";
import type { Tx } from "./database.ts";

/** Gives the query for a transaction. It is built once for each connection and `variant`. */
export function prepared<Query, Variant extends string = "">(
  build: (tx: Tx, variant: Variant) => { prepare(): Query },
): (tx: Tx, variant?: Variant) => Query {
  const byConnection = new WeakMap<Tx, Map<Variant, Query>>();
  return (tx, variant = "" as Variant) => {
    const queries = byConnection.get(tx) ?? new Map<Variant, Query>();
    const query = queries.get(variant) ?? build(tx, variant).prepare();
    byConnection.set(tx, queries.set(variant, query));
    return query;
  };
}

/** SQLite compiles a statement again whenever its LIMIT is bound, so a prepared query has the number written out. */
export function fixedLimit(rows: number): Placeholder {
  return sql.raw(String(rows)) as unknown as Placeholder;
}

export function placeholders(names: string[]): Record<string, Placeholder> {
  return Object.fromEntries(names.map((name) => [name, sql.placeholder(name)]));
}

/** Inserts one row, which has a value for every column. */
export function inserter<Table extends SQLiteTable>(table: Table): (tx: Tx, row: Table["$inferSelect"]) => unknown {
  const values = placeholders(Object.keys(getTableColumns(table))) as SQLiteInsertValue<Table>;
  const insert = prepared((tx) => tx.insert(table).values(values));
  return (tx, row) => insert(tx).run(row);
}

/** Turns the values of a whole row into an object, in a fraction of the time that drizzle's own mapping takes. */
export function rowReader<Table extends SQLiteTable>(table: Table): (values: unknown[]) => Table["$inferSelect"] {
  const columns = Object.entries(getTableColumns(table));
  // A copy of one object keeps a fixed shape in V8, unlike an object that is filled key by key.
  const blank: Record<string, unknown> = Object.fromEntries(columns.map(([key]) => [key, null]));
  return (values) => {
    const row = { ...blank };
    for (const [index, [key, column]] of columns.entries()) {
      if (values[index] !== null) row[key] = column.mapFromDriverValue(values[index]);
    }
    return row;
  };
}

/**
 * Runs prepared queries that need nothing from each other, which on Postgres takes one round trip. On SQLite each
 * throws at once, as it must: after a full disk the transaction has ended, and a later one would commit by itself.
 */
export async function inOrder(queries: (() => unknown)[]): Promise<void> {
  await Promise.all(queries.map((run) => run()));
}
