import { and, eq, inArray, max } from "drizzle-orm";
import { passagesOf, type RecallEntry, type Span } from "../../domain/history/passages.ts";
import { sleep } from "../../util/timing.ts";
import { type Term, toWords } from "../../util/words.ts";
import type { Database } from "../database.ts";
import { passages } from "../tables.ts";
import type { RecallEntries } from "./recall-entries.ts";

export interface Passage extends Span {
  messageSeq: number;
  partId: string;
}

const BATCH_SIZE = 100;

/** The search index of job histories. Steps never write to it, so a job that does not search pays nothing. */
export class PassageIndex {
  readonly #database: Database;
  readonly #entries: RecallEntries;

  constructor(database: Database, entries: RecallEntries) {
    this.#database = database;
    this.#entries = entries;
  }

  /** Indexes what is new. It starts at the latest indexed message, since a crash may have left that half done. */
  async catchUp(jobId: string, signal: AbortSignal): Promise<void> {
    const [latest] = await this.#database.read((tx) =>
      tx
        .select({ seq: max(passages.messageSeq) })
        .from(passages)
        .where(eq(passages.jobId, jobId)),
    );
    const batch: [RecallEntry, Span][] = [];
    for await (const entry of this.#entries.from(jobId, latest?.seq ?? 1)) {
      for (const span of entry.searched ? passagesOf(entry.text) : []) {
        if (batch.push([entry, span]) < BATCH_SIZE) continue;
        await this.#add(jobId, batch.splice(0));
        await sleep(0);
        signal.throwIfAborted();
      }
    }
    if (batch.length > 0) await this.#add(jobId, batch);
  }

  /** The best passages come first, and the latest among equals. */
  search(jobId: string, terms: Term[], needs: "AND" | "OR", limit: number): Promise<Passage[]> {
    return this.#database.read(async (tx) => {
      const ids = await tx.words("passage_words").rank(ownerOf(jobId), terms, needs, limit);
      const rows = await tx
        .select()
        .from(passages)
        .where(and(inArray(passages.id, ids), eq(passages.jobId, jobId)));
      return rows.sort((a, b) => ids.indexOf(a.id) - ids.indexOf(b.id));
    });
  }

  #add(jobId: string, batch: [RecallEntry, Span][]): Promise<void> {
    const keyOf = ({ messageSeq, partId, start }: Passage): string => `${messageSeq} ${start} ${partId}`;
    const rows = batch.map(([{ seq, id, text }, span]) => ({ jobId, messageSeq: seq, partId: id, ...span, text }));
    const texts = new Map(rows.map((row) => [keyOf(row), row.text.slice(row.start, row.end)]));
    return this.#database.write(async (tx) => {
      const added = await tx.insert(passages).values(rows).onConflictDoNothing().returning();
      const words = added.map((row) => ({ id: row.id, words: toWords(texts.get(keyOf(row)) ?? "") }));
      await tx.words("passage_words").add(ownerOf(jobId), words);
    });
  }
}

function ownerOf(jobId: string): string {
  return jobId.replace(/[^a-z\d]/gi, "");
}
