import { and, between, desc, eq, lt, sql } from "drizzle-orm";
import type { Message } from "../../domain/history/content.ts";
import { entriesOf, type RecallEntry, seqOfEntry } from "../../domain/history/passages.ts";
import { sleep } from "../../util/timing.ts";
import type { Database } from "../database.ts";
import { messages, resultRemainders } from "../tables.ts";
import type { History } from "./history.ts";

/** Reading in batches of this size lets other jobs run in between. */
const BATCH = { messages: 200, bytes: 1024 * 1024 };

/** Reads one job's history as entries. A result that was cut for its length is whole again here. */
export class RecallEntries {
  readonly #database: Database;
  readonly #history: History;

  constructor(database: Database, history: History) {
    this.#database = database;
    this.#history = history;
  }

  /** Finds the latest entry with this id. `seq` is the number of its message, if that is known. */
  async find(jobId: string, id: string, seq: number | undefined = seqOfEntry(id)): Promise<RecallEntry | undefined> {
    for await (const candidate of seq === undefined ? this.#mentions(jobId, id) : [seq]) {
      const position = { after: candidate - 2, limit: 2 };
      const { items } = await this.#history.messages(jobId, position, Number.POSITIVE_INFINITY);
      const [before, message] = [candidate - 1, candidate].map((wanted) => items.find(({ seq }) => seq === wanted));
      const entry = message && entriesOf(message, before).find((entry) => entry.id === id);
      if (entry) return this.#whole(jobId, entry);
    }
    return undefined;
  }

  /** Yields every entry from the message `first` on. */
  async *from(jobId: string, first: number): AsyncGenerator<RecallEntry> {
    let before: Message | undefined;
    for (let more = true; more; ) {
      const position = { after: before?.seq ?? first - 2, limit: BATCH.messages };
      const page = await this.#history.messages(jobId, position, BATCH.bytes);
      const cut = await this.#cutIn(jobId, page.items);
      for (const message of page.items) {
        const entries = message.seq >= first ? entriesOf(message, before) : [];
        for (const entry of entries) yield cut.has(entry.id) ? await this.#whole(jobId, entry) : entry;
        before = message;
      }
      more = page.more;
    }
  }

  /** Yields the messages that may have this result, newest first. It scans, since an index would slow every step. */
  async *#mentions(jobId: string, id: string): AsyncGenerator<number> {
    const mention = `"tool_use_id":${JSON.stringify(id)}`;
    for (let below = Number.MAX_SAFE_INTEGER; below > 1; await sleep(0)) {
      const rows = await this.#database.read((tx) =>
        tx
          .select({ seq: messages.seq, at: sql<number>`instr(${messages.content}, ${mention})` })
          .from(messages)
          .where(and(eq(messages.jobId, jobId), lt(messages.seq, below)))
          .orderBy(desc(messages.seq))
          .limit(BATCH.messages),
      );
      yield* rows.filter(({ at }) => at > 0).map(({ seq }) => seq);
      below = rows.at(-1)?.seq ?? 0;
    }
  }

  async #cutIn(jobId: string, page: Message[]): Promise<Set<string>> {
    const inPage = between(resultRemainders.step, page[0]?.step ?? 0, page.at(-1)?.step ?? 0);
    const rows = await this.#database.read((tx) =>
      tx
        .select({ id: resultRemainders.toolUseId })
        .from(resultRemainders)
        .where(and(eq(resultRemainders.jobId, jobId), inPage)),
    );
    return new Set(rows.map(({ id }) => id));
  }

  async #whole(jobId: string, entry: RecallEntry): Promise<RecallEntry> {
    const { jobId: job, step, toolUseId } = resultRemainders;
    const isOfEntry = and(eq(job, jobId), eq(step, entry.step), eq(toolUseId, entry.id));
    const [remainder] = await this.#database.read((tx) => tx.select().from(resultRemainders).where(isOfEntry));
    return remainder ? { ...entry, text: entry.text.slice(0, remainder.start) + remainder.text } : entry;
  }
}
