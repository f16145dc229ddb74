import { and, asc, between, desc, eq, gt, notInArray, type SQL, sql } from "drizzle-orm";
import type { Message } from "../../domain/history/content.ts";
import { CUT_OFF_REASONS } from "../../domain/history/step.ts";
import { type ClearedMark, inRanges, type Range } from "../../domain/history/window.ts";
import type { JobEvent } from "../../domain/jobs/events.ts";
import { isoTime, type Job } from "../../domain/jobs/job.ts";
import { type Page, toPage } from "../../util/page.ts";
import type { Database, Tx } from "../database.ts";
import { fixedLimit, prepared } from "../prepared.ts";
import { clearedResults, events, messages } from "../tables.ts";

export interface Position {
  after: number;
  limit: number;
}

/** A page of messages ends early at this size, so that a long history never has to fit in one response. */
export const PAGE_BYTES = 32 * 1024 * 1024;

// The kinds are written out, since SQLite uses a partial index only for a value that it can see.
const KINDS = {
  any: undefined,
  prompt: sql`${messages.kind} = 'prompt'`,
  response: sql`${messages.kind} = 'response'`,
};
type Kind = keyof typeof KINDS;

const isOfJob = eq(messages.jobId, sql.placeholder("jobId"));
const isInRange = between(messages.seq, sql.placeholder("first"), sql.placeholder("last"));
const selectMessages = prepared((tx, kind: Kind) =>
  tx
    .select()
    .from(messages)
    .where(and(isOfJob, isInRange, KINDS[kind]))
    .orderBy(asc(messages.seq)),
);
const selectLastWhole = prepared((tx) =>
  tx
    .select({ seq: messages.seq })
    .from(messages)
    .where(and(isOfJob, KINDS.response, notInArray(messages.stopReason, CUT_OFF_REASONS)))
    .orderBy(desc(messages.seq))
    .limit(fixedLimit(1)),
);

/** Reads what jobs have appended. */
export class History {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  messages(jobId: string, { after, limit }: Position, maxBytes: number = PAGE_BYTES): Promise<Page<Message>> {
    const later = gt(messages.seq, after);
    return this.#database.read(async (tx) => {
      const sizes = await tx
        .select({ seq: messages.seq, bytes: sql<number>`octet_length(${messages.content})` })
        .from(messages)
        .where(and(eq(messages.jobId, jobId), later))
        .orderBy(asc(messages.seq))
        .limit(limit + 1);
      let last = after;
      let total = 0;
      for (const { seq, bytes } of sizes.slice(0, limit)) {
        if (total > maxBytes) break;
        total += bytes;
        last = seq;
      }
      const items = await readMessages(tx, jobId, [after + 1, last]);
      return { items, more: sizes.length > items.length };
    });
  }

  /** Reads only the messages that are sent to the model, in the order in which they are sent. */
  window({ id, window, lastMessage }: Job): Promise<Message[]> {
    return this.#database.read(async (tx) => {
      const own = await readMessages(tx, id, [window.start, lastMessage]);
      const [opening] = own;
      if (opening?.kind !== "opening") return own;
      const prompts = await readPrompts(tx, id, window.withheld, window.start);
      const carried: Message[][] = [];
      for (const range of window.carried) carried.push(await readMessages(tx, id, range));
      return [
        ...prompts.filter(({ seq }) => !inRanges(window.carried, seq)),
        opening,
        ...carried.flat(),
        ...own.slice(1),
      ];
    });
  }

  /** Reads the task, and the caller's later messages that are not withheld. */
  prompts({ id, window, lastMessage }: Job): Promise<Message[]> {
    return this.#database.read((tx) => readPrompts(tx, id, window.withheld, lastMessage));
  }

  /** Reads what the job's result may draw on: the latest response that was not cut off, and those since. */
  latestResponses({ id: jobId, window }: Job): Promise<Message[]> {
    return this.#database.read(async (tx) => {
      const [whole] = await selectLastWhole(tx).all({ jobId });
      return readMessages(
        tx,
        jobId,
        [Math.max(whole?.seq ?? 0, window.answerFrom), Number.MAX_SAFE_INTEGER],
        "response",
      );
    });
  }

  clearedResults(jobId: string, range: Range): Promise<ClearedMark[]> {
    return this.#database.read((tx) => readCleared(tx, jobId, range));
  }

  async events(jobId: string, { after, limit }: Position): Promise<Page<JobEvent>> {
    const found = await this.#database.read((tx) => readEvents(tx, jobId, gt(events.seq, after), { limit: limit + 1 }));
    return toPage(found, limit);
  }

  /** Reads the latest events, oldest first, without those about single tool calls. */
  async outline(jobId: string, limit: number): Promise<JobEvent[]> {
    const isNotOfCall = notInArray(events.type, ["tool.called", "tool.finished"]);
    return (await this.#database.read((tx) => readEvents(tx, jobId, isNotOfCall, { limit, order: desc }))).reverse();
  }
}

async function readMessages(tx: Tx, jobId: string, [first, last]: Range, kind: Kind = "any"): Promise<Message[]> {
  return selectMessages(tx, kind).all({ jobId, first, last });
}

async function readPrompts(tx: Tx, jobId: string, withheld: Range[], through: number): Promise<Message[]> {
  const stretches: Message[][] = [];
  let first = 1;
  for (const [from, to] of [...withheld, [through + 1, through] as const]) {
    stretches.push(await readMessages(tx, jobId, [first, from - 1], "prompt"));
    first = to + 1;
  }
  return stretches.flat();
}

export function readCleared(tx: Tx, jobId: string, range: Range): PromiseLike<ClearedMark[]> {
  const inRange = and(eq(clearedResults.jobId, jobId), between(clearedResults.messageSeq, ...range));
  return tx.select().from(clearedResults).where(inRange);
}

export async function readEvents(
  tx: Tx,
  jobId: string,
  condition: SQL | undefined,
  { limit = Number.MAX_SAFE_INTEGER, order = asc }: { limit?: number; order?: typeof asc } = {},
): Promise<JobEvent[]> {
  const matches = and(eq(events.jobId, jobId), condition);
  const rows = await tx.select().from(events).where(matches).orderBy(order(events.seq)).limit(limit);
  return rows.map(
    ({ seq, type, createdAt, data }) =>
      ({ seq, type, job_id: jobId, created_at: isoTime(createdAt), data }) as JobEvent,
  );
}
