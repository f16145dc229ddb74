import { DrizzleQueryError, type SQL, sql } from "drizzle-orm";
import { codeOf } from "../../util/errors.ts";
import type { Engine, Tx } from "../database.ts";
import type { ServerClock } from "./clock.ts";
import type { Connection } from "./connection.ts";
import { ConnectionLostError } from "./errors.ts";
import { queriesOn } from "./queries.ts";
import type { Receipt } from "./receipts.ts";
import { postgresWordIndex } from "./word-index.ts";

/** The commit was sent, and no answer came. */
export class CommitInDoubt<T> {
  readonly result: T;
  readonly cause: ConnectionLostError;

  constructor(result: T, cause: ConnectionLostError) {
    this.result = result;
    this.cause = cause;
  }
}

interface BeginOptions {
  /** A read has no receipt. */
  receipt: Receipt | undefined;
  /** The server ends the transaction when this process sends nothing for this long. 0 means no limit. */
  idleMs: number;
}

/** Runs one transaction after another on a connection. */
export class Transactions {
  readonly connection: Connection;
  readonly #clock: ServerClock;
  readonly #tx: Tx;
  #opened: Promise<unknown> = Promise.resolve();
  /** Keeps the error of the first statement that failed. All later statements fail only because of it. */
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
      words: (name) => postgresWordIndex(queries, name),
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

  async run<T>(work: (tx: Tx) => PromiseLike<T>, options: BeginOptions): Promise<T | CommitInDoubt<T>> {
    this.#failure = undefined;
    // This is not awaited, so that it is pipelined with the work's first statements.
    this.#opened = this.#open(options);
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
      return options.receipt ? new CommitInDoubt(result, error) : result;
    }
  }

  async #open({ receipt, idleMs }: BeginOptions): Promise<void> {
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
