// All that differs between SQLite and Postgres is behind these two interfaces. The rest of the store is written once.

import type { Column, SQL } from "drizzle-orm";
import type { BaseSQLiteDatabase } from "drizzle-orm/sqlite-core";
import type { Clock } from "../util/timing.ts";
import type { WordIndex, WordIndexName } from "./word-index.ts";

/** drizzle's query builder. What its SQLite dialect writes for our queries is valid in Postgres too. */
export type Queries = BaseSQLiteDatabase<"sync" | "async", unknown>;

/** SQLite has one writer at a time, so there `lock` and `unheld` have nothing to do. */
export interface Engine {
  /** By the database's clock. */
  now(): Promise<number>;
  /**
   * Waits until no other write holds this name, and holds it to the end of this one. Take it before reading what it
   * guards, and in this order: idempotency key or schedule, family, space, contents.
   */
  lock(name: string, mode?: "shared"): Promise<void>;
  /** Of the rows that match, those that no other write holds. They are then held to the end of this one. */
  unheld(key: Column, matches: SQL | undefined): SQL | undefined;
  words(index: WordIndexName): WordIndex;
  /** Leaves no stray copy of deleted contents or of their words, where the database allows that. */
  scrubFiles(): Promise<void>;
  /** After rows were inserted with their ids. New rows then get higher ones, and versions one above this too. */
  resumeIds(lastVersionId: number): Promise<void>;
}

/** Good only inside the `read` or `write` that gave it. That work may be run again, so it must change nothing else. */
export type Tx = Queries & Engine;

export interface TransactionOptions {
  /** It may take any time, and is never run again. */
  long?: boolean;
}

export interface WriteOptions extends TransactionOptions {
  /** Flush to the disk before returning. Any commit survives a killed process; these also survive a power cut. */
  synced?: boolean;
  /** It may share a commit with others, and so read what they have not yet committed. */
  grouped?: boolean;
}

export interface DatabaseSize {
  bytes: number;
  /** The part of `bytes` that erased rows have left, where the database says. */
  freeBytes?: number;
  /** Of the write-ahead log, where the database says. */
  logBytes?: number;
}

/** `read` and `write` throw `StoreUnavailableError` only when nothing was written. */
export interface Database {
  readonly kind: "sqlite" | "postgres";
  /** The database's clock, as well as this process knows it. Every stored time is by that clock. */
  readonly now: Clock;
  /** When the database last came back from an outage, as far as this process knows. */
  upSince(): number;
  /** Sees one moment throughout. */
  read<T>(work: (tx: Tx) => PromiseLike<T>, options?: TransactionOptions): Promise<T>;
  write<T>(work: (tx: Tx) => PromiseLike<T>, options?: WriteOptions): Promise<T>;
  /** Throws unless an ordinary step could be stored. */
  probe(): Promise<void>;
  size(): Promise<DatabaseSize>;
  /** Gives back space. Call it every few seconds. */
  tidy(signal?: AbortSignal): Promise<void>;
  /** Drops what the database's log has of erased rows, where it allows that. Gives false when a reader is in the way. */
  emptyLog(patienceMs: number): Promise<boolean>;
  close(): Promise<void>;
}
