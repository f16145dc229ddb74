import { mkdirSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { Mutex } from "async-mutex";
import type Sqlite from "better-sqlite3";
import { drizzle } from "drizzle-orm/better-sqlite3";
import { messageOf, SettingsError } from "../../domain/errors.ts";
import { type Clock, sleep } from "../../domain/timing.ts";
import type { Database, Engine, Queries, Tx, WriteOptions } from "../database.ts";
import { readMigrations } from "../migrations.ts";
import { connect } from "./connect.ts";
import { isBusy, whenUnlocked } from "./errors.ts";
import { GroupCommit } from "./group-commit.ts";
import { migrate, pendingMigrations } from "./migrate.ts";
import { SqliteWordIndex } from "./word-index.ts";

const LOG_BYTES = 16 * 1024 * 1024;
/** The contents, and where FTS5 keeps their text and its words. */
const FILE_TABLES = ["contents", "file_words_content", "file_words_data", "file_words_idx"];
const PROBE_BYTES = 256 * 1024;

/** One SQLite connection, on which transactions take turns. Other processes may share the file. */
export class SqliteDatabase implements Database {
  readonly kind = "sqlite";
  readonly now: Clock = () => Date.now();
  readonly connection: Sqlite.Database;
  readonly #tx: Tx;
  readonly #turn = new Mutex();
  readonly #group = new GroupCommit((work, synced) => this.#write(work, synced));
  #synced = false;

  private constructor(path: string) {
    this.connection = connect(path);
    const queries = drizzle(this.connection) as Queries;
    const engine: Engine = {
      now: async () => this.now(),
      lock: async () => {},
      unheld: (_key, matches) => matches,
      words: (name) => new SqliteWordIndex(queries, name),
      scrubFiles: async () => {
        await engine.words("file_words").purge();
        this.#rewrite(FILE_TABLES);
      },
      resumeIds: async (lastVersionId) => {
        this.connection.exec("DELETE FROM sqlite_sequence WHERE name = 'versions'");
        this.connection.prepare("INSERT INTO sqlite_sequence VALUES ('versions', ?)").run(lastVersionId);
      },
    };
    this.#tx = Object.assign(queries, engine);
  }

  static async open(path: string, scripts: string[] = readMigrations("sqlite")): Promise<SqliteDatabase> {
    try {
      mkdirSync(dirname(path), { recursive: true });
      return await SqliteDatabase.#open(path, scripts);
    } catch (error) {
      if (error instanceof SettingsError) throw error;
      throw new SettingsError(`LONGHAUL_DATA_DIR: Cannot open ${path}: ${messageOf(error)}`, { cause: error });
    }
  }

  static async #open(path: string, scripts: string[]): Promise<SqliteDatabase> {
    const database = new SqliteDatabase(path);
    const { connection } = database;
    try {
      const pending = await whenUnlocked(() => pendingMigrations(connection, scripts));
      await whenUnlocked(() => connection.pragma("journal_mode = WAL"));
      connection.pragma("synchronous = NORMAL");
      connection.pragma("fullfsync = ON");
      // Always, because content that is erased today may have stood in pages that were freed long ago.
      connection.pragma("secure_delete = ON");
      connection.pragma(`journal_size_limit = ${LOG_BYTES}`);
      // Off while migrating, or a script that rebuilds a table would delete the rows that refer to it.
      connection.pragma("foreign_keys = OFF");
      if (pending.length > 0) await database.write(async () => migrate(connection, scripts), { synced: true });
      connection.pragma("foreign_keys = ON");
      return database;
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  /** It is never away. */
  upSince(): number {
    return 0;
  }

  read<T>(work: (tx: Tx) => PromiseLike<T>): Promise<T> {
    return whenUnlocked(() => this.#turn.runExclusive(() => this.#transaction("BEGIN", () => work(this.#tx))));
  }

  write<T>(work: (tx: Tx) => PromiseLike<T>, { synced = false, grouped = false }: WriteOptions = {}): Promise<T> {
    const run = (): PromiseLike<T> => work(this.#tx);
    return whenUnlocked(() => (grouped ? this.#group.write(run, synced) : this.#write(run, synced)));
  }

  #write<T>(work: () => PromiseLike<T>, synced: boolean): Promise<T> {
    return this.#turn.runExclusive(() => {
      // Not prepared, since SQLite applies this one when it reads it.
      if (synced !== this.#synced) this.connection.exec(`PRAGMA synchronous = ${synced ? "FULL" : "NORMAL"}`);
      this.#synced = synced;
      // Taking the lock first means that nothing read in here can change before the commit.
      return this.#transaction("BEGIN IMMEDIATE", work);
    });
  }

  async #transaction<T>(begin: string, work: () => PromiseLike<T>): Promise<T> {
    this.connection.exec(begin);
    try {
      const result = await work();
      this.connection.exec("COMMIT");
      return result;
    } finally {
      // After some errors, such as a full disk, SQLite has rolled back already.
      if (this.connection.inTransaction) this.connection.exec("ROLLBACK");
    }
  }

  async probe(): Promise<void> {
    const run = (script: string): Promise<unknown> => this.write(async () => this.connection.exec(script));
    await run(`DELETE FROM probes; INSERT INTO probes VALUES (randomblob(${PROBE_BYTES}))`);
    await run("DELETE FROM probes");
  }

  /** A long read keeps the write-ahead log growing. Once it has ended, this gives the space back. */
  async tidy(): Promise<void> {
    const size = statSync(`${this.connection.name}-wal`, { throwIfNoEntry: false })?.size ?? 0;
    if (size > LOG_BYTES) await this.#turn.runExclusive(() => this.connection.pragma("wal_checkpoint(TRUNCATE)"));
  }

  /**
   * Puts these tables on fresh pages. `secure_delete` clears a row where it is, but not the
   * copies that SQLite left in the unused part of a page when it moved the row to another.
   */
  #rewrite(tables: string[]): void {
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

  /** Leaves no earlier state of any page in the database or its log. */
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

  /** Keeps every other connection out until this one closes. Gives false when another has the file open. */
  takeAlone(): boolean {
    try {
      this.connection.exec("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT");
      return true;
    } catch (error) {
      if (isBusy(error)) return false;
      throw error;
    }
  }

  async close(): Promise<void> {
    await this.#group.drained();
    await this.#turn.runExclusive(() => this.connection.close());
  }
}
