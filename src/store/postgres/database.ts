import { sql } from "drizzle-orm";
import pg from "pg";
import type { PostgresSettings } from "../../config/settings.ts";
import { codeOf, messageOf, SettingsError, StoreUnavailableError } from "../../domain/errors.ts";
import { type Clock, sleep, within } from "../../domain/timing.ts";
import type { Database, TransactionOptions, Tx } from "../database.ts";
import { ServerClock } from "./clock.ts";
import { Connection, TYPES } from "./connection.ts";
import { ConnectionLostError, classify, lostARace, unreachable } from "./errors.ts";
import { migrate } from "./migrate.ts";
import { DROP_OLD_RECEIPTS, type Receipt, Receipts, wasCommitted } from "./receipts.ts";
import { CommitInDoubt, Transactions } from "./transaction.ts";

/** An ordinary restart passes unnoticed. After this long, the caller is told. */
const PATIENCE_MS = 5000;
const CONNECT_MS = 10_000;
/** Above the 30 s for which a statement waits for a lock. */
const SILENCE_MS = 60_000;
const TIDY_MS = 3_600_000;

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
      connectionString: url,
      max: connections,
      pipeline: true,
      keepAlive: true,
      connectionTimeoutMillis: CONNECT_MS,
      idleTimeoutMillis: 60_000,
      fallback_application_name: "longhaul",
      types: TYPES,
    });
    // An idle connection that broke has left the pool already.
    this.#pool.on("error", () => this.#clock.noteOutage());
    // At once, since a new one can break before its first user has it, and must have a listener by then.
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
    await this.write(async () => {});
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
    const client = await this.#pool.connect().catch((error) => {
      // A wrong password, say. Only the operator can mend that, but jobs must outlast it as they do any outage.
      const problem = classify(error);
      throw problem instanceof ConnectionLostError ? problem : new ConnectionLostError(error);
    });
    const transactions = this.#transactionsOn(client);
    if (!long) transactions.connection.expectAnswersWithin(SILENCE_MS);
    try {
      return await use(transactions);
    } finally {
      transactions.connection.release();
    }
  }

  #transactionsOn(client: pg.PoolClient): Transactions {
    const transactions = this.#byClient.get(client) ?? new Transactions(new Connection(client), this.#clock);
    this.#byClient.set(client, transactions);
    return transactions;
  }

  async #retrying<T>(attempt: () => Promise<T>, { long }: TransactionOptions = {}): Promise<T> {
    const { signal } = this.#closing;
    let deadline: number | undefined;
    for (let tries = 0; ; tries++) {
      try {
        return await attempt();
      } catch (error) {
        const isLost = error instanceof ConnectionLostError;
        if (!isLost && !lostARace(error)) throw error;
        if (isLost) this.#clock.noteOutage();
        deadline ??= performance.now() + PATIENCE_MS;
        if (long || signal.aborted || isRefusal(error) || performance.now() > deadline) {
          throw isLost ? unreachable(error) : new StoreUnavailableError("storage_unavailable", messageOf(error));
        }
      }
      await sleep(Math.random() * Math.min(20 * 2 ** tries, 400));
    }
  }

  /** It waits for as long as Postgres is away, since either answer could be wrong until then. */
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

/** Asking again at once would get the same answer: the user, the password or the database's name is wrong. */
function isRefusal(error: unknown): boolean {
  return /^(28|3D000|42501)/.test(codeOf(error) ?? "");
}

/** No part of the address is repeated, since it may hold a password. */
function explain(error: unknown): string {
  const lost = error instanceof Error && error.cause instanceof ConnectionLostError ? error.cause : undefined;
  const code = codeOf(lost ?? error) ?? "";
  const reason = messageOf(lost ?? error);
  if (code.startsWith("28")) return `Postgres refused the user or the password (${reason}).`;
  if (code === "3D000") return `Postgres has no such database (${reason}). Create it, and Longhaul makes its tables.`;
  if (code === "42501") return `The user lacks a right (${reason}). It needs CREATE on the database.`;
  if (lost) return `Postgres cannot be reached (${reason}). Check the address, and that the server runs.`;
  return `The database cannot be opened: ${reason}`;
}
