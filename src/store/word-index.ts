import type { Term } from "../util/words.ts";

export type WordIndexName = "file_words" | "passage_words";

export interface WordRow {
  id: number;
  /** Text from `toWords`. */
  words: string;
}

/** A full-text index, within one transaction. A row is searched within its owner alone, which is letters and digits. */
export interface WordIndex {
  add(owner: string, rows: WordRow[]): Promise<void>;
  remove(ids: number[]): Promise<void>;
  /** Drops what is left of the words of removed rows. */
  purge(): Promise<void>;
  /** The rows that have every term, best first, and among equals the latest. */
  search(owner: string, terms: Term[], range: { offset: number; limit: number }): Promise<WordRow[]>;
  /** The ids alone, in the same order, of the rows that have every term or of those that have any. */
  rank(owner: string, terms: Term[], needs: "AND" | "OR", limit: number): Promise<number[]>;
}
