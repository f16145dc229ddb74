// All that differs between SQLite and Postgres is behind these two interfaces. The rest of the store is written once.

import type { Column, SQL } from "drizzle-orm";
import type { BaseSQLiteDatabase } from "drizzle-orm/sqlite-core";
import type { Clock } from "../util/timing.ts";
import type { WordIndex, WordIndexName } from "./word-index.ts";

/** drizzle's query builder. The SQL that its SQLite dialect writes for our queries is valid in Postgres too. */
export type Queries = BaseSQLiteDatabase<"sync" | "async", unknown>;

/** SQLite has one writer at a time, so there `lock` and `unheld` have nothing to do. */
export interface Engine {
  /** Reads the database's clock. */
  now(): Promise<number>;
  /**
   * Waits until no other write holds this name, and holds it until this write ends. Take the lock before reading what
   * it guards, and take locks in this order: idempotency key or schedule, family, space, contents.
   */
  lock(name: string, mode?: "shared"): Promise<void>;
  /** Narrows `matches` to the rows that no other write has locked, and locks them until this write ends. */
  unheld(key: Column, matches: SQL | undefined): SQL | undefined;
  words(index: WordIndexName): WordIndex;
  /** Leaves no stray copy of deleted contents or of their words, where the database allows that. */
  scrubFiles(): Promise<void>;
  /** Call this after inserting rows with their ids. New rows then get higher ids, and versions pass `lastVersionId`. */
  resumeIds(lastVersionId: number): Promise<void>;
}

/** A `Tx` is valid only inside its `read` or `write`. That work may be run again, so it must change nothing else. */
export type Tx = Queries & Engine;

export interface TransactionOptions {
  /** The transaction may take any time, and is never run again. */
  long?: boolean;
}

export interface WriteOptions extends TransactionOptions {
  /** Flushes to the disk before returning. Any commit survives a killed process, and these also survive a power cut. */
  synced?: boolean;
  /** The write may share a commit with others, and so read what they have not yet committed. */
  grouped?: boolean;
}

export interface DatabaseSize {
  bytes: number;
  /** Erased rows have left this part of `bytes` unused. Not every database reports it. */
  freeBytes?: number;
  /** Measures the write-ahead log. Not every database reports it. */
  logBytes?: number;
}

/** `read` and `write` throw `StoreUnavailableError` only when nothing was written. */
export interface Database {
  readonly kind: "sqlite" | "postgres";
  /** Estimates the database's clock, by which every time is stored. */
  readonly now: Clock;
  /** Gives the time when the database last came back from an outage, as far as this process knows. */
  upSince(): number;
  /** The work sees one consistent snapshot. */
  read<T>(work: (tx: Tx) => PromiseLike<T>, options?: TransactionOptions): Promise<T>;
  write<T>(work: (tx: Tx) => PromiseLike<T>, options?: WriteOptions): Promise<T>;
  /** Throws unless an ordinary step could be stored. */
  probe(): Promise<void>;
  size(): Promise<DatabaseSize>;
  /** Gives back space. Call it every few seconds. */
  tidy(signal?: AbortSignal): Promise<void>;
  /** Drops erased rows from the database's log, where it allows that. Gives false when a reader is in the way. */
  emptyLog(timeoutMs: number): Promise<boolean>;
  close(): Promise<void>;
}
