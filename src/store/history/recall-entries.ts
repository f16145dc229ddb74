import { and, between, desc, eq, lt, sql } from "drizzle-orm";
import type { Message } from "../../domain/history/content.ts";
import { type Part, partsOf, seqOfPart } from "../../domain/history/passages.ts";
import { sleep } from "../../util/timing.ts";
import type { Database } from "../database.ts";
import { messages, resultRemainders } from "../tables.ts";
import type { History } from "./history.ts";

/** Other jobs get their turn after each this much. */
const BATCH = { messages: 200, bytes: 1024 * 1024 };

/** Reads one job's history as parts. A result that was cut for its length is whole again here. */
export class Parts {
  readonly #database: Database;
  readonly #history: History;

  constructor(database: Database, history: History) {
    this.#database = database;
    this.#history = history;
  }

  /** The latest part with this id. `seq` is its message, where that is known. */
  async find(jobId: string, id: string, seq: number | undefined = seqOfPart(id)): Promise<Part | undefined> {
    for await (const candidate of seq === undefined ? this.#mentions(jobId, id) : [seq]) {
      const { items } = await this.#history.messages(
        jobId,
        { after: candidate - 2, limit: 2 },
        Number.POSITIVE_INFINITY,
      );
      const [before, message] = [candidate - 1, candidate].map((wanted) => items.find(({ seq }) => seq === wanted));
      const part = message && partsOf(message, before).find((part) => part.id === id);
      if (part) return this.#whole(jobId, part);
    }
    return undefined;
  }

  /** Every part from the message `first` on. */
  async *from(jobId: string, first: number): AsyncGenerator<Part> {
    let before: Message | undefined;
    for (let more = true; more; ) {
      const position = { after: before?.seq ?? first - 2, limit: BATCH.messages };
      const page = await this.#history.messages(jobId, position, BATCH.bytes);
      const cut = await this.#cutIn(jobId, page.items);
      for (const message of page.items) {
        const parts = message.seq >= first ? partsOf(message, before) : [];
        for (const part of parts) yield cut.has(part.id) ? await this.#whole(jobId, part) : part;
        before = message;
      }
      more = page.more;
    }
  }

  /** The messages that may have a result with this id, newest first. It needs no index, which every step would pay for. */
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

  async #whole(jobId: string, part: Part): Promise<Part> {
    const isOfPart = and(eq(resultRemainders.step, part.step), eq(resultRemainders.toolUseId, part.id));
    const [remainder] = await this.#database.read((tx) =>
      tx
        .select()
        .from(resultRemainders)
        .where(and(eq(resultRemainders.jobId, jobId), isOfPart)),
    );
    return remainder ? { ...part, text: part.text.slice(0, remainder.start) + remainder.text } : part;
  }
}
