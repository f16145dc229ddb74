import { and, asc, desc, eq, gt, lte, notInArray, sql } from "drizzle-orm";
import type { Message } from "../domain/content.ts";
import type { JobEvent } from "../domain/events.ts";
import { isoTime } from "../domain/job.ts";
import { type Page, toPage } from "../domain/page.ts";
import type { Database } from "./database.ts";
import { events, messages } from "./tables.ts";

interface Range {
  after: number;
  limit: number;
}

/** A page of messages ends early at this size, so that a long history never has to fit in one response. */
const PAGE_BYTES = 32 * 1024 * 1024;

/** Reads what jobs have appended. */
export class History {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  messages(jobId: string, { after, limit }: Range): Promise<Page<Message>> {
    const later = and(eq(messages.jobId, jobId), gt(messages.seq, after));
    return this.#database.read(async (tx) => {
      const sizes = await tx
        .select({ seq: messages.seq, bytes: sql<number>`octet_length(${messages.content})` })
        .from(messages)
        .where(later)
        .orderBy(asc(messages.seq))
        .limit(limit + 1);
      let last = after;
      let total = 0;
      for (const { seq, bytes } of sizes.slice(0, limit)) {
        if (total > PAGE_BYTES) break;
        total += bytes;
        last = seq;
      }
      const items = await tx
        .select()
        .from(messages)
        .where(and(later, lte(messages.seq, last)))
        .orderBy(asc(messages.seq));
      return { items, more: sizes.length > items.length };
    });
  }

  /** The messages that are sent to the model. */
  window(jobId: string): Promise<Message[]> {
    return this.#database.read((tx) =>
      tx.select().from(messages).where(eq(messages.jobId, jobId)).orderBy(asc(messages.seq)),
    );
  }

  async events(jobId: string, { after, limit }: Range): Promise<Page<JobEvent>> {
    const rows = await this.#database.read((tx) =>
      tx
        .select()
        .from(events)
        .where(and(eq(events.jobId, jobId), gt(events.seq, after)))
        .orderBy(asc(events.seq))
        .limit(limit + 1),
    );
    return toPage(rows.map(toEvent), limit);
  }

  /** The latest events, oldest first, without those about single tool calls. */
  async outline(jobId: string, limit: number): Promise<JobEvent[]> {
    const rows = await this.#database.read((tx) =>
      tx
        .select()
        .from(events)
        .where(and(eq(events.jobId, jobId), notInArray(events.type, ["tool.called", "tool.finished"])))
        .orderBy(desc(events.seq))
        .limit(limit),
    );
    return rows.reverse().map(toEvent);
  }
}

function toEvent({ seq, type, jobId, createdAt, data }: typeof events.$inferSelect): JobEvent {
  return { seq, type, job_id: jobId, created_at: isoTime(createdAt), data } as JobEvent;
}
