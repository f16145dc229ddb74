import { statSync } from "node:fs";
import { Mutex } from "async-mutex";
import Sqlite from "better-sqlite3";
import { sql } from "drizzle-orm";
import { type BetterSQLite3Database, drizzle } from "drizzle-orm/better-sqlite3";
import { sleep } from "../domain/timing.ts";
import { migrate, pendingMigrations } from "./migrate.ts";
import { whenUnlocked } from "./sqlite-errors.ts";
import { probes } from "./tables.ts";

/** Good only inside the `read` or `write` that gave it, whose work awaits nothing but this. */
export type Tx = BetterSQLite3Database;

export interface WriteOptions {
  /** Flush to the disk before returning. Any commit survives a killed process; these also survive a power cut. */
  synced?: boolean;
}

const LOG_BYTES = 16 * 1024 * 1024;
const PROBE_BYTES = 256 * 1024;

/** One SQLite connection, on which transactions take turns. Other processes may share the file. */
export class Database {
  readonly connection: Sqlite.Database;
  readonly #tx: Tx;
  readonly #turn = new Mutex();
  #synced = false;

  private constructor(path: string) {
    this.connection = new Sqlite(path, { timeout: 0 });
    this.#tx = drizzle(this.connection);
  }

  static async open(path: string): Promise<Database> {
    const database = new Database(path);
    const { connection } = database;
    try {
      const pending = await whenUnlocked(() => pendingMigrations(connection));
      await whenUnlocked(() => connection.pragma("journal_mode = WAL"));
      connection.pragma("synchronous = NORMAL");
      connection.pragma("fullfsync = ON");
      // Always, because content that is erased today may have stood in pages that were freed long ago.
      connection.pragma("secure_delete = ON");
      connection.pragma(`journal_size_limit = ${LOG_BYTES}`);
      // Off while migrating, or a script that rebuilds a table would delete the rows that refer to it.
      connection.pragma("foreign_keys = OFF");
      if (pending.length > 0) await database.write(async () => migrate(connection), { synced: true });
      connection.pragma("foreign_keys = ON");
      return database;
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  read<T>(work: (tx: Tx) => PromiseLike<T>): Promise<T> {
    return whenUnlocked(() => this.#turn.runExclusive(() => this.#transaction("BEGIN", work)));
  }

  write<T>(work: (tx: Tx) => PromiseLike<T>, { synced = false }: WriteOptions = {}): Promise<T> {
    return whenUnlocked(() =>
      this.#turn.runExclusive(() => {
        if (synced !== this.#synced) this.connection.pragma(`synchronous = ${synced ? "FULL" : "NORMAL"}`);
        this.#synced = synced;
        // Taking the lock first means that nothing read in here can change before the commit.
        return this.#transaction("BEGIN IMMEDIATE", work);
      }),
    );
  }

  async #transaction<T>(begin: string, work: (tx: Tx) => PromiseLike<T>): Promise<T> {
    this.connection.exec(begin);
    try {
      const result = await work(this.#tx);
      this.connection.exec("COMMIT");
      return result;
    } finally {
      // After some errors, such as a full disk, SQLite has rolled back already.
      if (this.connection.inTransaction) this.connection.exec("ROLLBACK");
    }
  }

  /** Throws unless there is room for an ordinary step. */
  async probe(): Promise<void> {
    await this.write(async (tx) => {
      await tx.delete(probes);
      await tx.insert(probes).values({ padding: sql`randomblob(${PROBE_BYTES})` });
    });
    await this.write((tx) => tx.delete(probes));
  }

  /** A long read keeps the write-ahead log growing. Once it has ended, this gives the space back. */
  async shrinkLog(): Promise<void> {
    const size = statSync(`${this.connection.name}-wal`, { throwIfNoEntry: false })?.size ?? 0;
    if (size > LOG_BYTES) await this.#turn.runExclusive(() => this.connection.pragma("wal_checkpoint(TRUNCATE)"));
  }

  /**
   * Puts these tables on fresh pages. Call it within a write. `secure_delete` clears a row where it is, but not the
   * copies that SQLite left in the unused part of a page when it moved the row to another.
   */
  rewrite(tables: string[]): void {
    // FTS5's own tables are read-only otherwise. They get back exactly the rows that they had.
    this.connection.unsafeMode(true);
    try {
      for (const table of tables) {
        // Not a temporary table, whose file would keep what is erased next time.
        this.connection.exec(`
          CREATE TABLE kept AS SELECT * FROM ${table};
          DELETE FROM ${table};
          INSERT INTO ${table} SELECT * FROM kept;
          DROP TABLE kept`);
      }
    } finally {
      this.connection.unsafeMode(false);
    }
  }

  /** Leaves no earlier state of any page in the database or its log. Gives false when another process kept reading. */
  async emptyLog(patienceMs: number): Promise<boolean> {
    for (const deadline = performance.now() + patienceMs; ; await sleep(25)) {
      const busy = await this.#turn.runExclusive(() =>
        this.connection.pragma("wal_checkpoint(TRUNCATE)", { simple: true }),
      );
      if (busy === 0 || performance.now() >= deadline) return busy === 0;
    }
  }

  /** One read transaction, so it is consistent, and unlike SQLite's backup API it never starts over for a writer. */
  async copyTo(path: string): Promise<void> {
    await whenUnlocked(() => this.#turn.runExclusive(() => this.connection.prepare("VACUUM INTO ?").run(path)));
  }

  async close(): Promise<void> {
    await this.#turn.runExclusive(() => this.connection.close());
  }
}
