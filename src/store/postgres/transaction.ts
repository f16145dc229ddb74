import { DrizzleQueryError, type SQL, sql } from "drizzle-orm";
import { codeOf } from "../../util/errors.ts";
import type { Engine, Tx } from "../database.ts";
import type { ServerClock } from "./clock.ts";
import type { Connection } from "./connection.ts";
import { ConnectionLostError } from "./errors.ts";
import { queriesOn } from "./queries.ts";
import type { Receipt } from "./receipts.ts";
import { PostgresWordIndex } from "./word-index.ts";

/** The commit was sent, and no answer came. */
export class CommitInDoubt<T> {
  readonly result: T;
  readonly cause: ConnectionLostError;

  constructor(result: T, cause: ConnectionLostError) {
    this.result = result;
    this.cause = cause;
  }
}

interface Opening {
  /** A read has none. */
  receipt: Receipt | undefined;
  /** The server ends the transaction when this process sends nothing for so long. 0 is for ever. */
  idleMs: number;
}

/** Runs one transaction after another on a connection. */
export class Transactions {
  readonly connection: Connection;
  readonly #clock: ServerClock;
  readonly #tx: Tx;
  #opened: Promise<unknown> = Promise.resolve();
  /** The first statement that failed. All that were sent after it fail only because of that. */
  #failure: unknown;

  constructor(connection: Connection, clock: ServerClock) {
    this.connection = connection;
    this.#clock = clock;
    const queries = queriesOn((text, values) => this.#execute(text, values));
    const engine: Engine = {
      now: () => this.#opened.then(clock.now),
      lock: async (name, mode) => {
        const take = mode === "shared" ? "pg_advisory_xact_lock_shared" : "pg_advisory_xact_lock";
        await this.#execute(`SELECT ${take}(hashtextextended($1, 0))`, [`longhaul ${name}`]);
      },
      unheld: (key, matches) =>
        sql`${key} IN (SELECT ${key} FROM ${key.table} WHERE ${matches} FOR NO KEY UPDATE SKIP LOCKED)`,
      words: (name) => new PostgresWordIndex(queries, name),
      scrubFiles: async () => {},
      resumeIds: async (lastVersionId) => {
        const resume = (table: string, last: SQL): unknown =>
          queries.run(sql`SELECT setval(pg_get_serial_sequence(${table}, 'id'), ${last} + 1, false)`);
        await resume("versions", sql`${lastVersionId}::bigint`);
        for (const table of ["spaces", "indexed_files"]) {
          await resume(table, sql`(SELECT coalesce(max(id), 0) FROM ${sql.identifier(table)})`);
        }
      },
    };
    this.#tx = Object.assign(queries, engine);
  }

  async run<T>(work: (tx: Tx) => PromiseLike<T>, opening: Opening): Promise<T | CommitInDoubt<T>> {
    this.#failure = undefined;
    // Not awaited, so that it travels with the work's first statements.
    this.#opened = this.#open(opening);
    this.#opened.catch(() => {});
    let result: T;
    try {
      result = await work(this.#tx);
      await this.#opened;
    } catch (error) {
      await this.connection.script("ROLLBACK").catch(() => {});
      // drizzle's own error quotes every value of the query.
      const isOfQuery = error instanceof DrizzleQueryError || codeOf(error) === "25P02";
      throw isOfQuery ? (this.#failure ?? (error as Error).cause) : error;
    }
    try {
      if ((await this.connection.script("COMMIT")) !== "COMMIT") throw this.#failure;
      return result;
    } catch (error) {
      if (!(error instanceof ConnectionLostError)) throw error;
      return opening.receipt ? new CommitInDoubt(result, error) : result;
    }
  }

  async #open({ receipt, idleMs }: Opening): Promise<void> {
    const mode = receipt ? "READ COMMITTED" : "REPEATABLE READ READ ONLY";
    const askedAt = performance.now();
    const [, [[now, startedAt] = []]] = await Promise.all([
      this.#execute(`BEGIN ISOLATION LEVEL ${mode}`, []),
      this.#execute("SELECT * FROM longhaul.open_transaction($1, $2, $3)", [idleMs, receipt?.writer, receipt?.number]),
    ]);
    this.#clock.set({ now: Number(now), startedAt: Number(startedAt) }, askedAt);
  }

  #execute(text: string, values: unknown[]): Promise<unknown[][]> {
    return this.connection.execute(text, values).catch((error) => {
      this.#failure ??= error;
      throw error;
    });
  }
}
