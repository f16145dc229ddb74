import { and, asc, eq, gt, lte, sql } from "drizzle-orm";
import { RequestError } from "../domain/errors.ts";
import { isFinished, isoTime, type Job } from "../domain/job.ts";
import { type Page, toPage } from "../domain/page.ts";
import { type NamedRule, nextTickAfter, type PutSchedule, type Schedule, type Tick } from "../domain/schedule.ts";
import type { Database, Tx } from "./database.ts";
import type { Drafts } from "./job-draft.ts";
import { insertJob, type NewJob } from "./job-insert.ts";
import { findJob } from "./job-queries.ts";
import type { JobWriter } from "./job-writer.ts";
import { prepared } from "./prepared.ts";
import { schedules } from "./tables.ts";

/** The job that a tick should create, or why its request no longer makes one. */
export type TickPlan = { job: NewJob } | { problem: string };

export interface Ticked {
  tick: Tick;
  job?: Job;
}

const selectRules = prepared((tx) => {
  const { name, cron, timezone } = schedules;
  return tx.select({ name, cron, timezone }).from(schedules).orderBy(asc(name));
});
const selectDue = prepared((tx) => {
  const { name, nextRunAt } = schedules;
  return tx
    .select({ name })
    .from(schedules)
    .where(lte(nextRunAt, sql.placeholder("time")))
    .orderBy(asc(nextRunAt));
});

export class Schedules {
  readonly #database: Database;
  readonly #writer: JobWriter;

  constructor(database: Database, writer: JobWriter) {
    this.#database = database;
    this.#writer = writer;
  }

  find(name: string): Promise<Schedule | undefined> {
    return this.#database.read((tx) => findSchedule(tx, name));
  }

  /** The schedule, if its next tick is due. */
  findDue(name: string): Promise<Schedule | undefined> {
    return this.#database.read(async (tx) => {
      const schedule = await findSchedule(tx, name);
      return schedule && schedule.nextRunAt <= (await tx.now()) ? schedule : undefined;
    });
  }

  async get(name: string): Promise<Schedule> {
    const schedule = await this.find(name);
    if (!schedule) throw noSuchSchedule(name);
    return schedule;
  }

  async list({ after, limit }: { after: string; limit: number }): Promise<Page<Schedule>> {
    const rows = await this.#database.read((tx) =>
      tx
        .select()
        .from(schedules)
        .where(gt(schedules.name, after))
        .orderBy(asc(schedules.name))
        .limit(limit + 1),
    );
    return toPage(rows, limit);
  }

  rules(): Promise<NamedRule[]> {
    return this.#database.read(async (tx) => selectRules(tx).all());
  }

  /** The names of those that have been due for so long, longest first. */
  async dueFor(ms: number): Promise<string[]> {
    const time = this.#database.now() - ms;
    const due = await this.#database.read(async (tx) => selectDue(tx).all({ time }));
    return due.map((schedule) => schedule.name);
  }

  /** The same rule keeps its next run, so a deployment that puts its schedules again neither adds a tick nor loses one. */
  put(name: string, given: PutSchedule): Promise<{ schedule: Schedule; created: boolean }> {
    const put = async (tx: Tx): Promise<{ schedule: Schedule; created: boolean }> => {
      await lockSchedule(tx, name);
      const now = await tx.now();
      const old = await findSchedule(tx, name);
      const isSameRule = old?.cron === given.cron && old.timezone === given.timezone;
      const schedule: Schedule = {
        ...(old ?? { name, lastJobId: null, lastTick: null, createdAt: now }),
        ...given,
        revision: (old?.revision ?? 0) + 1,
        nextRunAt: isSameRule ? old.nextRunAt : nextTickAfter(given, now),
        updatedAt: now,
      };
      await tx.insert(schedules).values(schedule).onConflictDoUpdate({ target: schedules.name, set: schedule });
      return { schedule, created: !old };
    };
    return this.#database.write(put, { synced: true });
  }

  async delete(name: string): Promise<void> {
    const isNamed = eq(schedules.name, name);
    const remove = async (tx: Tx): Promise<unknown[]> => {
      await lockSchedule(tx, name);
      return tx.delete(schedules).where(isNamed).returning({ name: schedules.name });
    };
    const gone = await this.#database.write(remove, { synced: true });
    if (gone.length === 0) throw noSuchSchedule(name);
  }

  /**
   * Takes the tick that `schedule` was due for, unless the schedule has changed since it was read. The next run is
   * counted from now, so this one tick stands for all that were missed.
   */
  tick(schedule: Schedule, plan: TickPlan): Promise<Ticked | undefined> {
    const { name, revision, createdAt, nextRunAt } = schedule;
    const take = async (drafts: Drafts): Promise<Ticked | undefined> => {
      const { tx, now } = drafts;
      const isNamed = eq(schedules.name, name);
      await lockSchedule(tx, name);
      const isUnchanged = and(isNamed, eq(schedules.revision, revision), eq(schedules.createdAt, createdAt));
      if ((await tx.$count(schedules, isUnchanged)) === 0) return undefined;
      const ticked = await carryOut(drafts, schedule, plan);
      await tx
        .update(schedules)
        .set({
          revision: revision + 1,
          nextRunAt: nextTickAfter(schedule, Math.max(now, nextRunAt)),
          lastTick: ticked.tick,
          lastJobId: ticked.job?.id,
        })
        .where(isNamed);
      return ticked;
    };
    return this.#writer.transact(take, { synced: true });
  }
}

async function carryOut(drafts: Drafts, { name, overlap, lastJobId }: Schedule, plan: TickPlan): Promise<Ticked> {
  const at = isoTime(drafts.now);
  const last = overlap === "skip" && lastJobId ? await findJob(drafts.tx, lastJobId) : undefined;
  if (last && !isFinished(last.status)) {
    return { tick: { at, outcome: "skipped", message: `The last job, ${last.id}, is still ${last.status}.` } };
  }
  if ("problem" in plan) return { tick: { at, outcome: "failed", message: plan.problem } };
  const job = await insertJob(drafts, { ...plan.job, schedule: name }, "scheduled");
  return { tick: { at, outcome: "created", message: null }, job };
}

function lockSchedule(tx: Tx, name: string): Promise<void> {
  return tx.lock(`schedule ${name}`);
}

async function findSchedule(tx: Tx, name: string): Promise<Schedule | undefined> {
  const [schedule] = await tx.select().from(schedules).where(eq(schedules.name, name));
  return schedule;
}

function noSuchSchedule(name: string): RequestError {
  return new RequestError("not_found", `There is no schedule ${JSON.stringify(name)}. GET /v1/schedules lists them.`);
}
