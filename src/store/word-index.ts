import type { Term } from "../util/words.ts";

export type WordIndexName = "file_words" | "passage_words";

export interface WordRow {
  id: number;
  /** Holds text from `toWords`. */
  words: string;
}

/** A full-text index within one transaction. A search covers the rows of one `owner`, which is letters and digits. */
export interface WordIndex {
  add(owner: string, rows: WordRow[]): Promise<void>;
  remove(ids: number[]): Promise<void>;
  /** Drops what is left of the words of removed rows. */
  purge(): Promise<void>;
  /** Finds the rows that have every term. The best come first, and the latest among equals. */
  search(owner: string, terms: Term[], range: { offset: number; limit: number }): Promise<WordRow[]>;
  /** Gives only ids, in the order of `search`. `needs` says whether a row must have every term or any. */
  rank(owner: string, terms: Term[], needs: "AND" | "OR", limit: number): Promise<number[]>;
}
