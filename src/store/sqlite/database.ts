import { mkdirSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { Mutex } from "async-mutex";
import type Sqlite from "better-sqlite3";
import { drizzle } from "drizzle-orm/better-sqlite3";
import { SettingsError, StoreUnavailableError } from "../../domain/errors.ts";
import { messageOf } from "../../util/errors.ts";
import { type Clock, sleep } from "../../util/timing.ts";
import type { Database, DatabaseSize, Engine, Queries, Tx, WriteOptions } from "../database.ts";
import { readMigrations } from "../migrations.ts";
import { connect } from "./connect.ts";
import { isBusy, whenUnlocked } from "./errors.ts";
import { GroupCommit } from "./group-commit.ts";
import { migrate, pendingMigrations } from "./migrate.ts";
import { sqliteWordIndex } from "./word-index.ts";

const LOG_BYTES = 16 * 1024 * 1024;
/** These tables hold the files' contents, and FTS5's copy of their text and its index. */
const FILE_TABLES = ["contents", "file_words_content", "file_words_data", "file_words_idx"];
const PROBE_BYTES = 256 * 1024;
/** This much unused space is kept, since new rows will soon fill it. */
const SPARE_BYTES = 16 * 1024 * 1024;
/** One transaction gives back 1 MB, so that it holds up no job and needs little space in the log. */
const SHRINK_PAGES = 256;
const INCREMENTAL = 2;

/** One SQLite connection, which runs one transaction at a time. Other processes may share the file. */
export class SqliteDatabase implements Database {
  readonly kind = "sqlite";
  readonly now: Clock = () => Date.now();
  readonly connection: Sqlite.Database;
  readonly #tx: Tx;
  readonly #mutex = new Mutex();
  readonly #group = new GroupCommit((work, synced) => this.#write(work, synced));
  readonly #inode: bigint;
  #synced = false;

  private constructor(path: string) {
    this.connection = connect(path);
    this.#inode = statSync(path, { bigint: true }).ino;
    const queries = drizzle(this.connection) as Queries;
    const engine: Engine = {
      now: async () => this.now(),
      lock: async () => {},
      unheld: (_key, matches) => matches,
      words: (name) => sqliteWordIndex(queries, name),
      scrubFiles: async () => {
        await engine.words("file_words").purge();
        this.#rewriteTables(FILE_TABLES);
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
      // `auto_vacuum` has to be set before the first page exists. An older file gets it when it is rewritten.
      await whenUnlocked(() => database.#number("page_count") === 0 && connection.pragma("auto_vacuum = INCREMENTAL"));
      await whenUnlocked(() => connection.pragma("journal_mode = WAL"));
      connection.pragma("synchronous = NORMAL");
      connection.pragma("fullfsync = ON");
      // This is always on, because content that is erased today may have stood in pages that were freed long ago.
      connection.pragma("secure_delete = ON");
      connection.pragma(`journal_size_limit = ${LOG_BYTES}`);
      // With foreign keys on, a migration that rebuilds a table would delete the rows that refer to it.
      connection.pragma("foreign_keys = OFF");
      if (pending.length > 0) await database.write(async () => migrate(connection, scripts), { synced: true });
      connection.pragma("foreign_keys = ON");
      return database;
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  /** SQLite has no outages. */
  upSince(): number {
    return 0;
  }

  read<T>(work: (tx: Tx) => PromiseLike<T>): Promise<T> {
    return whenUnlocked(() => this.#mutex.runExclusive(() => this.#transaction("BEGIN", () => work(this.#tx))));
  }

  write<T>(work: (tx: Tx) => PromiseLike<T>, { synced = false, grouped = false }: WriteOptions = {}): Promise<T> {
    const run = (): PromiseLike<T> => work(this.#tx);
    return whenUnlocked(() => (grouped ? this.#group.write(run, synced) : this.#write(run, synced)));
  }

  #write<T>(work: () => PromiseLike<T>, synced: boolean): Promise<T> {
    return this.#mutex.runExclusive(() => {
      // This is not a prepared statement, since SQLite applies the pragma when it parses it.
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
    // Writes to a file that has lost its name still succeed, and are gone at the next start.
    if (statSync(this.connection.name, { bigint: true, throwIfNoEntry: false })?.ino !== this.#inode) {
      const message = "The store's file was removed or replaced while Longhaul had it open. Restart Longhaul.";
      throw new StoreUnavailableError("storage_unavailable", message);
    }
    const run = (script: string): Promise<unknown> => this.write(async () => this.connection.exec(script));
    await run(`DELETE FROM probes; INSERT INTO probes VALUES (randomblob(${PROBE_BYTES}))`);
    await run("DELETE FROM probes");
  }

  size(): Promise<Required<DatabaseSize>> {
    return this.read(async () => {
      const pageBytes = this.#number("page_size");
      // Pages that are still only in the log count for the log.
      const { size: bytes } = statSync(this.connection.name);
      const freeBytes = Math.min(this.#number("freelist_count") * pageBytes, bytes);
      return { bytes, freeBytes, logBytes: this.#logBytes() };
    });
  }

  /** Gives back the space of erased rows, and that of a write-ahead log which a long read has kept growing. */
  async tidy(signal?: AbortSignal): Promise<void> {
    const hasShrunk = await this.shrink(SPARE_BYTES, signal).catch((error) => {
      // Other writers report unavailable storage themselves.
      if (error instanceof StoreUnavailableError) return false;
      throw error;
    });
    if (hasShrunk || this.#logBytes() > LOG_BYTES) await this.emptyLog(0);
  }

  /** A file that Longhaul 0.1.0 made does not shrink by itself until it has been rewritten. */
  shrinksByItself(): Promise<boolean> {
    return this.read(async () => this.#number("auto_vacuum") === INCREMENTAL);
  }

  /** Drops unused pages down to `spareBytes`, and says whether it dropped any. The file shrinks at a checkpoint. */
  async shrink(spareBytes = 0, signal?: AbortSignal): Promise<boolean> {
    const hasExcess = async (): Promise<boolean> =>
      this.#number("auto_vacuum") === INCREMENTAL &&
      this.#number("freelist_count") * this.#number("page_size") > spareBytes;
    let hasShrunk = false;
    while (!signal?.aborted && (await this.read(hasExcess))) {
      await this.write(async () => this.connection.exec(`PRAGMA incremental_vacuum(${SHRINK_PAGES})`));
      hasShrunk = true;
      // Without a pause, other processes that poll for the write lock would never find it free.
      await sleep(10, signal);
    }
    return hasShrunk;
  }

  /** Writes the file anew, without its unused pages, as one that shrinks by itself. All writers wait meanwhile. */
  async rewrite(): Promise<void> {
    const vacuum = (): unknown => this.connection.exec("PRAGMA auto_vacuum = INCREMENTAL; VACUUM");
    await whenUnlocked(() => this.#mutex.runExclusive(vacuum));
  }

  #number(pragma: string): number {
    return this.connection.pragma(pragma, { simple: true }) as number;
  }

  #logBytes(): number {
    return statSync(`${this.connection.name}-wal`, { throwIfNoEntry: false })?.size ?? 0;
  }

  /**
   * Puts these tables on fresh pages. `secure_delete` clears a row where it is, but not the
   * copies that SQLite left in the unused part of a page when it moved the row to another.
   */
  #rewriteTables(tables: string[]): void {
    // FTS5's own tables are read-only otherwise. They get back exactly the rows that they had.
    this.connection.unsafeMode(true);
    try {
      for (const table of tables) {
        // A temporary table would not do, since its file would keep content that is erased later.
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
  async emptyLog(timeoutMs: number): Promise<boolean> {
    for (const deadline = performance.now() + timeoutMs; ; await sleep(25)) {
      const busy = await whenUnlocked(() => this.#mutex.runExclusive(() => this.#number("wal_checkpoint(TRUNCATE)")));
      if (busy === 0 || performance.now() >= deadline) return busy === 0;
    }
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
    await this.#mutex.runExclusive(() => this.connection.close());
  }
}
