import { createHash } from "node:crypto";
import { type Column, getTableColumns, getTableName, type SQL, type SQLChunk, sql } from "drizzle-orm";
import type { SQLiteTable } from "drizzle-orm/sqlite-core";
import { RequestError } from "../domain/errors.ts";
import type { Database, Tx } from "./database.ts";
import { signOuts } from "./sessions/sign-outs.ts";
import * as tables from "./tables.ts";

type Row = unknown[];
type Keyed = { table: SQLiteTable; key: string[] };

/** This lists each table with its key's columns. A table comes after those that it refers to. */
export const COPIED = [
  keyed(tables.jobs, "id"),
  keyed(tables.snapshots, "jobId"),
  keyed(tables.idempotencyKeys, "key"),
  keyed(tables.messages, "jobId", "seq"),
  keyed(tables.inbox, "jobId", "eventSeq"),
  keyed(tables.messageKeys, "jobId", "key"),
  keyed(tables.windows, "jobId", "start"),
  keyed(tables.events, "jobId", "seq"),
  keyed(tables.calls, "jobId", "toolUseId"),
  keyed(tables.resultRemainders, "jobId", "step", "toolUseId"),
  keyed(tables.clearedResults, "jobId", "messageSeq", "toolUseId"),
  keyed(tables.seenVersions, "jobId", "path"),
  keyed(tables.deliveries, "id"),
  keyed(tables.schedules, "name"),
  keyed(tables.queues, "name"),
  keyed(tables.spaces, "id"),
  keyed(tables.erasedStores, "nameSha256"),
  keyed(tables.contents, "sha256"),
  keyed(tables.versions, "id"),
  keyed(tables.files, "spaceId", "path"),
  keyed(tables.indexedFiles, "id"),
  keyed(signOuts, "sessionId"),
];

function keyed<Table extends SQLiteTable>(table: Table, ...key: (keyof Table["$inferSelect"] & string)[]): Keyed {
  return { table, key };
}

/** A batch exceeds these limits by one row at most. Both databases take about 32,000 values in a statement. */
const BATCH = { values: 20_000, bytes: 8 * 1024 * 1024 };

export interface CopiedTable {
  table: string;
  rows: number;
}

/**
 * Copies one moment of a store into an empty one, of either kind, in one transaction. Each table is read back and
 * compared, by its count and by a hash of every value. The search indexes are not copied: they fill themselves.
 */
export function copyStore(
  source: Database,
  target: Database,
  onTable?: (copied: CopiedTable) => void,
): Promise<CopiedTable[]> {
  const copy = async (from: Tx, to: Tx): Promise<CopiedTable[]> => {
    await to.lock("copy");
    const all = COPIED.map((table) => new TableCopy(table));
    for (const table of all) await table.refuseRows(to);
    const copied: CopiedTable[] = [];
    for (const table of all) {
      const done = await table.copy(from, to);
      copied.push(done);
      onTable?.(done);
    }
    await to.update(tables.indexedFiles).set({ stale: true });
    await to.resumeIds(await lastVersionId(from));
    return copied;
  };
  const long = { long: true };
  return target.write((to) => source.read((from) => copy(from, to), long), { ...long, synced: true });
}

/** The markers in memory folders know erased versions too, so their ids must not be given out again. */
async function lastVersionId(tx: Tx): Promise<number> {
  const [[id] = [0]] = await tx.values<[number]>(sql`
    SELECT coalesce(max(id), 0) FROM (
      SELECT max(id) AS id FROM versions UNION ALL SELECT max(last_version_id) FROM erased_stores
    ) ids`);
  return id;
}

/** Values go across as they are stored, so that no JSON is parsed and written anew. */
class TableCopy {
  readonly #table: SQLiteTable;
  readonly #columns: Column[];
  readonly #key: Column[];

  constructor({ table, key }: Keyed) {
    const columns = getTableColumns(table);
    this.#table = table;
    this.#columns = Object.values(columns);
    this.#key = key.map((name) => columns[name] as Column);
  }

  async refuseRows(tx: Tx): Promise<void> {
    if ((await tx.values(sql`SELECT 1 FROM ${this.#table} LIMIT 1`)).length === 0) return;
    throw new RequestError("conflict", `It holds data already, in the table ${getTableName(this.#table)}.`);
  }

  async copy(from: Tx, to: Tx): Promise<CopiedTable> {
    const table = getTableName(this.#table);
    const sent = await this.#read(from, async (rows) => {
      const values = commaSeparated(rows.map((row) => sql`${row}`));
      await to.run(sql`INSERT INTO ${this.#table} (${namesOf(this.#columns)}) VALUES ${values}`);
    });
    const [rows, arrived] = [await from.$count(this.#table), await this.#read(to)];
    if (arrived.rows !== rows || arrived.sha256 !== sent.sha256) {
      throw new Error(
        `The copy of ${table} differs from the original (${arrived.rows} of ${rows} rows), so nothing was kept.`,
      );
    }
    return { table, rows };
  }

  async #read(tx: Tx, onBatch?: (rows: Row[]) => Promise<void>): Promise<{ rows: number; sha256: string }> {
    const hash = createHash("sha256");
    let count = 0;
    for (let rows = await this.#batchAfter(tx); rows.length > 0; rows = await this.#batchAfter(tx, rows.at(-1))) {
      for (const value of rows.flat()) hash.update(Buffer.isBuffer(value) ? value : JSON.stringify(value)).update("\n");
      count += rows.length;
      await onBatch?.(rows);
    }
    return { rows: count, sha256: hash.digest("hex") };
  }

  async #batchAfter(tx: Tx, last?: Row): Promise<Row[]> {
    const key = namesOf(this.#key);
    const later = last && sql`WHERE (${key}) > ${this.#key.map((column) => last[this.#columns.indexOf(column)])}`;
    const select = (what: SQL, limit: number): Row[] | Promise<Row[]> =>
      tx.values(sql`SELECT ${what} FROM ${this.#table} ${later} ORDER BY ${key} LIMIT ${limit}`);
    const lengths = this.#columns
      .filter((column) => column.getSQLType() !== "integer")
      .map((column) => sql`coalesce(octet_length(${column}), 0)`);
    const sizes = await select(sql.join(lengths, sql` + `), Math.floor(BATCH.values / this.#columns.length));
    let count = 0;
    for (let bytes = 0; count < sizes.length && bytes <= BATCH.bytes; count++) bytes += Number(sizes[count]?.[0]);
    return select(namesOf(this.#columns), count);
  }
}

function namesOf(columns: Column[]): SQL {
  return commaSeparated(columns.map(({ name }) => sql.identifier(name)));
}

function commaSeparated(parts: SQLChunk[]): SQL {
  return sql.join(parts, sql`, `);
}
