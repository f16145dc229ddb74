import { and, asc, between, eq, gt, gte, inArray, lt, sql } from "drizzle-orm";
import type { Message } from "../../domain/history/content.ts";
import type { ClearedMark, Range } from "../../domain/history/window.ts";
import type { EventType, JobEvent } from "../../domain/jobs/events.ts";
import type { Database, Tx } from "../database.ts";
import { findJob, noSuchJob } from "../jobs/job-queries.ts";
import { events, messages } from "../tables.ts";
import { PAGE_BYTES, type Position, readCleared, readEvents } from "./history.ts";

/** A page of whole steps of a job, read at one moment. */
export interface StepPage {
  /** The page ends with this step. It is below the first that was asked for if the job has not come that far. */
  last: number;
  more: boolean;
  messages: Message[];
  cleared: ClearedMark[];
  events: JobEvent[];
  /** The events before the first response belong to this step. A fork's events start in the middle of its history. */
  startsAt: number;
}

// The value is in the SQL text, since SQLite uses a partial index only for a value that it can see.
const isResponse = sql`${events.type} = 'model.responded'`;

/** Reads a job by step, in a time that hardly depends on its length. */
export class Steps {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  read(jobId: string, first: number, limit: number): Promise<StepPage> {
    return this.#database.read(async (tx) => {
      const job = await findJob(tx, jobId);
      if (!job) throw noSuchJob(jobId);
      const last = await lastThatFits(tx, jobId, [first, Math.min(first + limit - 1, job.steps)]);
      const found = await tx
        .select()
        .from(messages)
        .where(and(eq(messages.jobId, jobId), between(messages.step, first, last)))
        .orderBy(asc(messages.step), asc(messages.seq));
      const cleared = await readCleared(tx, jobId, [found[0]?.seq ?? 0, found.at(-1)?.seq ?? 0]);

      const startsAt = job.forkedFrom?.step ?? 0;
      const startOf = async (step: number): Promise<number> =>
        step <= startsAt ? 1 : ((await nthResponse(tx, jobId, step - startsAt)) ?? job.lastEvent + 1);
      const [from, to] = [await startOf(first), await startOf(last + 1)];
      const emitted = await readEvents(tx, jobId, and(gte(events.seq, from), lt(events.seq, to)));
      return { last, more: last < job.steps, messages: found, cleared, events: emitted, startsAt };
    });
  }

  /** Reads the events of these types, oldest first. */
  events(jobId: string, types: readonly EventType[], { after, limit }: Position): Promise<JobEvent[]> {
    const isWanted = and(gt(events.seq, after), inArray(events.type, [...types]));
    return this.#database.read((tx) => readEvents(tx, jobId, isWanted, { limit }));
  }
}

async function lastThatFits(tx: Tx, jobId: string, range: Range): Promise<number> {
  const sizes = await tx
    .select({ step: messages.step, bytes: sql<number>`octet_length(${messages.content})` })
    .from(messages)
    .where(and(eq(messages.jobId, jobId), between(messages.step, ...range)))
    .orderBy(asc(messages.step));
  let total = 0;
  for (const { step, bytes } of sizes) {
    total += bytes;
    if (total > PAGE_BYTES) return step;
  }
  return range[1];
}

/** Each step has exactly one `model.responded` event. */
async function nthResponse(tx: Tx, jobId: string, nth: number): Promise<number | undefined> {
  const [event] = await tx
    .select({ seq: events.seq })
    .from(events)
    .where(and(eq(events.jobId, jobId), isResponse))
    .orderBy(asc(events.seq))
    .limit(1)
    .offset(nth - 1);
  return event?.seq;
}
