import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { inject } from "vitest";
import { createDatabase, query } from "./postgres.js";

/** The store that this run of the file is for. vitest.config.ts runs the conformance suite once on each. */
export const STORE = process.env.TEST_STORE ?? "sqlite";

/** The settings of a new, empty store. */
export async function storeSettings(store = STORE) {
  return store === "postgres" ? { DATABASE_URL: await createDatabase(inject("postgresUrl")) } : {};
}

/** Runs one statement, with `?` for its values, on the store that these settings name. */
export async function runSql({ DATABASE_URL }, folder, statement, ...values) {
  if (DATABASE_URL) {
    let count = 0;
    const numbered = statement.replaceAll("?", () => `$${++count}`);
    return query(`${DATABASE_URL}?options=-csearch_path=longhaul`, numbered, values);
  }
  const database = new Sqlite(join(folder, "data", "longhaul.db"));
  try {
    const prepared = database.prepare(statement);
    return prepared.reader ? prepared.all(...values) : prepared.run(...values);
  } finally {
    database.close();
  }
}
