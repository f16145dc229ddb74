import { sql } from "drizzle-orm";
import pg from "pg";
import type { PostgresSettings } from "../../config/settings.ts";
import { SettingsError, StoreUnavailableError } from "../../domain/errors.ts";
import { backOffMs } from "../../util/back-off.ts";
import { messageOf } from "../../util/errors.ts";
import { type Clock, sleep, within } from "../../util/timing.ts";
import type { Database, DatabaseSize, TransactionOptions, Tx } from "../database.ts";
import { ServerClock } from "./clock.ts";
import { Connection, TYPES } from "./connection.ts";
import { ConnectionLostError, isConflict, permissionError, unreachable } from "./errors.ts";
import { migrate } from "./migrate.ts";
import { DROP_OLD_RECEIPTS, type Receipt, Receipts, wasCommitted } from "./receipts.ts";
import { CommitInDoubt, Transactions } from "./transaction.ts";

/** Retrying for this long hides an ordinary restart. After that, the caller gets the error. */
const RETRY_FOR_MS = 5000;
const BACK_OFF = { firstMs: 20, maxMs: 400, jitter: [0, 1] } as const;
const CONNECT_TIMEOUT_MS = 10_000;
/** This must exceed the 30 s for which a statement waits for a lock. */
const ANSWER_TIMEOUT_MS = 60_000;
const TIDY_MS = 3_600_000;
/** A trial write would test only one table, so the probe checks the privileges on all of them. */
const TABLES_OUT_OF_REACH = `
  SELECT relname::text FROM pg_class, unnest(ARRAY['SELECT', 'INSERT', 'UPDATE', 'DELETE']) AS privilege
  WHERE relnamespace = 'longhaul'::regnamespace AND relkind = 'r' AND relname <> 'migrations'
    AND NOT has_table_privilege(oid, privilege)
  LIMIT 1`;

/** A pool of connections to a Postgres that any number of hosts share. Every commit is synced. */
export class PostgresDatabase implements Database {
  readonly kind = "postgres";
  readonly #clock = new ServerClock();
  readonly now: Clock = this.#clock.now;
  readonly #pool: pg.Pool;
  readonly #byClient = new WeakMap<pg.PoolClient, Transactions>();
  readonly #receipts = new Receipts();
  readonly #closing = new AbortController();
  readonly #idleMs: number;
  #tidyAt = 0;

  private constructor({ url, connections, idleMs }: PostgresSettings) {
    this.#idleMs = idleMs;
    this.#pool = new pg.Pool({
      connectionString: withExplicitSslMode(url),
      max: connections,
      pipeline: true,
      keepAlive: true,
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      idleTimeoutMillis: 60_000,
      fallback_application_name: "longhaul",
      types: TYPES,
    });
    // An idle connection that broke has left the pool already.
    this.#pool.on("error", () => this.#clock.noteOutage());
    // A new connection can break before its first user has it, so it needs its error listener at once.
    this.#pool.on("connect", (client) => this.#transactionsOn(client));
  }

  static async open(options: PostgresSettings): Promise<PostgresDatabase> {
    const database = new PostgresDatabase(options);
    try {
      await database.#retrying(() => database.#connected(({ connection }) => migrate(connection), { long: true }));
      await database.read((tx) => tx.now());
      return database;
    } catch (error) {
      await database.close();
      if (error instanceof SettingsError) throw error;
      throw new SettingsError(`DATABASE_URL: ${explain(error)}`, { cause: error });
    }
  }

  upSince(): number {
    return this.#clock.upSince;
  }

  read<T>(work: (tx: Tx) => PromiseLike<T>, options: TransactionOptions = {}): Promise<T> {
    return this.#retrying(() => this.#transaction(work, undefined, options) as Promise<T>, options);
  }

  write<T>(work: (tx: Tx) => PromiseLike<T>, options: TransactionOptions = {}): Promise<T> {
    return this.#retrying(async () => {
      const receipt = this.#receipts.take();
      const outcome = await this.#transaction(work, receipt, options).catch((error) => {
        if (!(error instanceof ConnectionLostError)) this.#receipts.giveBack(receipt);
        throw error;
      });
      if (outcome instanceof CommitInDoubt && !(await this.#wasCommitted(receipt))) throw outcome.cause;
      this.#receipts.giveBack(receipt);
      return outcome instanceof CommitInDoubt ? outcome.result : outcome;
    }, options);
  }

  async probe(): Promise<void> {
    const [[table] = []] = await this.write(async (tx) => tx.values<[string]>(sql.raw(TABLES_OUT_OF_REACH)));
    if (table) throw permissionError(new Error(`permission denied for ${table}`));
  }

  async size(): Promise<DatabaseSize> {
    return this.read(async (tx) => {
      const [[bytes, maySeeLog] = [0, false]] = await tx.values<[number, boolean]>(
        sql`SELECT pg_database_size(current_database()), has_function_privilege('pg_ls_waldir()', 'EXECUTE')`,
      );
      const [[logBytes] = []] = maySeeLog ? await tx.values<[number]>(sql`SELECT sum(size) FROM pg_ls_waldir()`) : [];
      return { bytes, logBytes: logBytes ?? undefined };
    });
  }

  async tidy(): Promise<void> {
    if (performance.now() < this.#tidyAt) return;
    this.#tidyAt = performance.now() + TIDY_MS;
    await this.write(async (tx) => tx.run(sql.raw(DROP_OLD_RECEIPTS)));
  }

  /** Postgres's log and its dead rows are its operator's to manage. */
  async emptyLog(): Promise<boolean> {
    return true;
  }

  async close(): Promise<void> {
    if (this.#closing.signal.aborted) return;
    this.#closing.abort();
    await within(1000, this.#pool.end());
  }

  #transaction<T>(
    work: (tx: Tx) => PromiseLike<T>,
    receipt: Receipt | undefined,
    options: TransactionOptions,
  ): Promise<T | CommitInDoubt<T>> {
    const idleMs = options.long ? 0 : this.#idleMs;
    return this.#connected((transactions) => transactions.run(work, { receipt, idleMs }), options);
  }

  async #connected<T>(use: (transactions: Transactions) => Promise<T>, { long }: TransactionOptions = {}): Promise<T> {
    const client = await this.#connect().catch((error) => {
      // Only the operator can fix a fault such as a wrong password, but jobs must outlast it like any outage.
      throw new ConnectionLostError(error);
    });
    const transactions = this.#transactionsOn(client);
    if (!long) transactions.connection.expectAnswersWithin(ANSWER_TIMEOUT_MS);
    try {
      await transactions.connection.detectPooler();
      return await use(transactions);
    } finally {
      transactions.connection.release();
    }
  }

  /** The pool throws synchronously when it cannot read a certificate's file, and this makes that a rejection. */
  async #connect(): Promise<pg.PoolClient> {
    return this.#pool.connect();
  }

  #transactionsOn(client: pg.PoolClient): Transactions {
    const transactions = this.#byClient.get(client) ?? new Transactions(new Connection(client), this.#clock);
    this.#byClient.set(client, transactions);
    return transactions;
  }

  async #retrying<T>(attempt: () => Promise<T>, { long }: TransactionOptions = {}): Promise<T> {
    const { signal } = this.#closing;
    let deadline: number | undefined;
    for (let failures = 1; ; failures++) {
      try {
        return await attempt();
      } catch (error) {
        const isLost = error instanceof ConnectionLostError;
        if (!isLost && !isConflict(error)) throw error;
        if (isLost) this.#clock.noteOutage();
        deadline ??= performance.now() + RETRY_FOR_MS;
        if (long || signal.aborted || (isLost && error.isPermanent) || performance.now() > deadline) {
          throw isLost ? unreachable(error) : new StoreUnavailableError("storage_unavailable", messageOf(error));
        }
      }
      await sleep(backOffMs(BACK_OFF, failures));
    }
  }

  /** Waits for as long as Postgres is unreachable, since either answer could be wrong until then. */
  async #wasCommitted(receipt: Receipt): Promise<boolean> {
    this.#clock.noteOutage();
    while (!this.#closing.signal.aborted) {
      const answer = await this.#connected(({ connection }) => wasCommitted(connection, receipt)).catch(() => {});
      if (answer !== undefined) return answer;
      await sleep(200);
    }
    throw new StoreUnavailableError("storage_unavailable", "Postgres went away during a write, which may be stored.");
  }
}

/** The driver takes the weaker modes for `verify-full`, and says so in nine lines at every start. */
function withExplicitSslMode(url: string): string {
  if (url.includes("uselibpqcompat=true")) return url;
  return url.replace(/(?<=[?&]sslmode=)(prefer|require|verify-ca)(?=&|$)/, "verify-full");
}

function explain(error: unknown): string {
  const cause = error instanceof StoreUnavailableError ? error.cause : undefined;
  if (!(cause instanceof ConnectionLostError)) {
    return cause ? messageOf(error) : `The database cannot be opened: ${messageOf(error)}`;
  }
  return cause.advice ?? `Postgres cannot be reached (${cause.message}). Check the address, and that the server runs.`;
}
