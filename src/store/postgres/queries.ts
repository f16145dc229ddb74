import { getTableColumns, is, type QueryWithTypings, SQL, sql } from "drizzle-orm";
import { BaseSQLiteDatabase, SQLiteAsyncDialect, type SQLiteInsertConfig } from "drizzle-orm/sqlite-core";
import { type AsyncRemoteCallback, SQLiteRemoteSession } from "drizzle-orm/sqlite-proxy";
import type { Queries } from "../database.ts";

export type Execute = (text: string, values: unknown[]) => Promise<unknown[][]>;

/** drizzle has no table that serves two dialects, and a second set would need a twin of every query. */
class SharedDialect extends SQLiteAsyncDialect {
  override escapeParam(index: number): string {
    return `$${index + 1}`;
  }

  /** Postgres takes only bare column names in a conflict target. The rewrite is safe, since no value is in the text. */
  override sqlToQuery(...query: Parameters<SQLiteAsyncDialect["sqlToQuery"]>): QueryWithTypings {
    const built = super.sqlToQuery(...query);
    return { ...built, sql: built.sql.replace(/ on conflict \([^)]*\)/, (target) => target.replace(/"\w+"\./g, "")) };
  }

  /** SQLite picks an id when it is given null, and Postgres when it is given `default`. */
  override buildInsertQuery(config: SQLiteInsertConfig): SQL {
    const { table, values } = config;
    if (!("id" in getTableColumns(table)) || is(values, SQL) || !Array.isArray(values)) {
      return super.buildInsertQuery(config);
    }
    return super.buildInsertQuery({ ...config, values: values.map((row) => ({ id: sql`default`, ...row })) });
  }
}

const dialect = new SharedDialect();

/** Puts the query builder on a Postgres connection. The rows of raw SQL come as arrays. */
export function queriesOn(execute: Execute): Queries {
  const run: AsyncRemoteCallback = async (text, values, method) => {
    const rows = await execute(text, values);
    return { rows: method === "get" ? (rows[0] as unknown[]) : rows };
  };
  const session = new SQLiteRemoteSession(run, dialect, undefined);
  return new BaseSQLiteDatabase("async", dialect, session, undefined) as Queries;
}
