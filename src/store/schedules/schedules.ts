import { and, asc, eq, gt, lte, sql } from "drizzle-orm";
import { RequestError } from "../../domain/errors.ts";
import { isFinished, isoTime, type Job } from "../../domain/jobs/job.ts";
import {
  type Blocker,
  blockerOf,
  type PutSchedule,
  type Schedule,
  type ScheduleState,
  type Tick,
} from "../../domain/schedule.ts";
import { nextTickAfter } from "../../util/cron.ts";
import { type Page, toPage } from "../../util/page.ts";
import { describeAmbiguity } from "../../util/time-zones.ts";
import type { Database, Tx } from "../database.ts";
import type { Drafts } from "../jobs/job-draft.ts";
import { insertJob, type NewJob } from "../jobs/job-insert.ts";
import { findJob } from "../jobs/job-queries.ts";
import type { JobWriter } from "../jobs/job-writer.ts";
import { prepared } from "../prepared.ts";
import { schedules } from "../tables.ts";

/** A plan has the job that a tick should create, or says why the request no longer makes one. */
export type TickPlan = { job: NewJob } | { problem: string };

export interface Stored {
  schedule: ScheduleState;
  created: boolean;
}

interface Ticked {
  tick: Tick;
  job?: Job;
  /** This is set on the first tick that is skipped because of this pause of the last job. */
  newBlocker?: Blocker & { pauseKey: string };
}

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

  /** Gives the schedule only if its next tick is due. */
  findDue(name: string): Promise<Schedule | undefined> {
    return this.#database.read(async (tx) => {
      const schedule = await findSchedule(tx, name);
      return schedule && schedule.nextRunAt <= (await tx.now()) ? schedule : undefined;
    });
  }

  get(name: string): Promise<ScheduleState> {
    return this.#database.read(async (tx) => {
      const schedule = await findSchedule(tx, name);
      if (!schedule) throw noSuchSchedule(name);
      return withState(tx, schedule);
    });
  }

  list({ after, limit }: { after: string; limit: number }): Promise<Page<ScheduleState>> {
    return this.#database.read(async (tx) => {
      const rows = await tx
        .select()
        .from(schedules)
        .where(gt(schedules.name, after))
        .orderBy(asc(schedules.name))
        .limit(limit + 1);
      return toPage(await Promise.all(rows.map((row) => withState(tx, row))), limit);
    });
  }

  /** Gives the names of the schedules that are due, the most overdue first. */
  async due(): Promise<string[]> {
    const due = await this.#database.read(async (tx) => selectDue(tx).all({ time: Math.floor(this.#database.now()) }));
    return due.map((schedule) => schedule.name);
  }

  /** The same rule keeps its next run, so a deployment that puts its schedules again neither adds a tick nor loses one. */
  put(name: string, given: PutSchedule): Promise<Stored> {
    const put = async (tx: Tx): Promise<Stored> => {
      await lockSchedule(tx, name);
      const now = await tx.now();
      const old = await findSchedule(tx, name);
      // A schedule that was stored with an ambiguous zone may keep it, so that a deployment which puts it goes on working.
      const ambiguity =
        old?.timezone.toUpperCase() !== given.timezone.toUpperCase() && describeAmbiguity(given.timezone);
      if (ambiguity) throw new RequestError("invalid_request", `timezone: ${ambiguity}`);
      const isSameRule = old?.cron === given.cron && old.timezone === given.timezone;
      const schedule: Schedule = {
        ...(old ?? { name, lastJobId: null, lastTick: null, warnedOf: null, createdAt: now }),
        ...given,
        revision: (old?.revision ?? 0) + 1,
        nextRunAt: isSameRule ? old.nextRunAt : nextTickAfter(given, now),
        updatedAt: now,
      };
      await tx.insert(schedules).values(schedule).onConflictDoUpdate({ target: schedules.name, set: schedule });
      return { schedule: await withState(tx, schedule), created: !old };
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
      const ticked = await applyTick(drafts, schedule, plan);
      await tx
        .update(schedules)
        .set({
          revision: revision + 1,
          nextRunAt: nextTickAfter(schedule, Math.max(now, nextRunAt)),
          lastTick: ticked.tick,
          lastJobId: ticked.job?.id,
          warnedOf: ticked.newBlocker?.pauseKey,
        })
        .where(isNamed);
      return ticked;
    };
    return this.#writer.transact(take, { synced: true });
  }
}

async function applyTick(drafts: Drafts, schedule: Schedule, plan: TickPlan): Promise<Ticked> {
  const { name, overlap, lastJobId, warnedOf } = schedule;
  const at = isoTime(drafts.now);
  const last = overlap === "skip" && lastJobId ? await findJob(drafts.tx, lastJobId) : undefined;
  if (last && !isFinished(last.status)) {
    const tick: Tick = { at, outcome: "skipped", message: `The last job, ${last.id}, is still ${last.status}.` };
    const blocker = blockerOf(overlap, last);
    // Each run raises the epoch, so a job that went on and has paused again is warned of again.
    const pauseKey = `${last.id} ${last.epoch}`;
    return blocker && pauseKey !== warnedOf ? { tick, newBlocker: { ...blocker, pauseKey } } : { tick };
  }
  if ("problem" in plan) return { tick: { at, outcome: "failed", message: plan.problem } };
  const job = await insertJob(drafts, { ...plan.job, schedule: name }, "scheduled");
  return { tick: { at, outcome: "created", message: null }, job };
}

async function withState(tx: Tx, schedule: Schedule): Promise<ScheduleState> {
  const last = schedule.lastJobId === null ? undefined : await findJob(tx, schedule.lastJobId);
  return { ...schedule, blockedBy: blockerOf(schedule.overlap, last) };
}

function lockSchedule(tx: Tx, name: string): Promise<void> {
  return tx.lock(`schedule ${name}`);
}

async function findSchedule(tx: Tx, name: string): Promise<Schedule | undefined> {
  const [schedule] = await tx.select().from(schedules).where(eq(schedules.name, name));
  return schedule;
}

function noSuchSchedule(name: string): RequestError {
  const message = `There is no schedule ${JSON.stringify(name)}. List the schedules to see their names.`;
  return new RequestError("not_found", message);
}
