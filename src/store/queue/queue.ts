import { and, asc, desc, eq, gt, inArray, isNotNull, isNull, lte, or, type SQL, sql } from "drizzle-orm";
import type { DueJob, Job } from "../../domain/jobs/job.ts";
import type { QueueState } from "../../domain/jobs/queue.ts";
import type { Database, Tx } from "../database.ts";
import { fixedLimit, prepared } from "../prepared.ts";
import { jobs, queues } from "../tables.ts";

/** Narrows a dispatcher to one job and its descendants. Without it, every job is in scope. */
export interface Scope {
  familyOf?: string;
}

interface NextOptions extends Scope {
  count: number;
  /** Holds the ids of jobs that are handed out already, and may not have been claimed yet. */
  except: ReadonlySet<string>;
  /**
   * Jobs that go before the others of their priority: those whose lease has lapsed, or all that have begun. Finding
   * them reads every running or every queued job, so it is not asked for each time.
   */
  first?: "lapsed" | "begun";
}

interface Next {
  /** The most urgent comes first. */
  due: DueJob[];
  /** This is the time until a delayed job is due, as far as one was seen. */
  nextInMs: number;
}

const NAME = "jobs";
const PAGE_ROWS = 16;
const START: DueJob = { id: "", agent: "", priority: 0, runAt: 0 };

const { placeholder } = sql;
const columns = { id: jobs.id, agent: jobs.agent, priority: jobs.priority, runAt: jobs.runAt };
const inOrder = [asc(jobs.priority), asc(jobs.runAt), asc(jobs.id)];
// The status is written out, since SQLite uses a partial index only for a value that it can see.
const isQueued = sql`${jobs.status} = 'queued'`;
const isUnderway = inArray(jobs.status, ["queued", "running"]);
const isUnheld = or(isNull(jobs.leaseUntil), lte(jobs.leaseUntil, placeholder("now")));
const isAfter = sql`(${jobs.priority}, ${jobs.runAt}, ${jobs.id}) > (${placeholder("priority")}, ${placeholder("runAt")}, ${placeholder("id")})`;
const isInFamily = sql`${jobs.id} IN (
  WITH RECURSIVE family (id) AS (
    SELECT root.id FROM jobs root WHERE root.id = ${placeholder("familyOf")}
    UNION ALL SELECT child.id FROM jobs child JOIN family ON child.parent_id = family.id
  ) SELECT id FROM family)`;

const selectUnheld = (tx: Tx, variant: "all" | "family", matches: SQL | undefined) =>
  tx
    .select(columns)
    .from(jobs)
    .where(and(matches, isUnheld, variant === "family" ? isInFamily : undefined))
    .orderBy(...inOrder);
const selectPage = prepared((tx, variant: "all" | "family") =>
  selectUnheld(tx, variant, and(isQueued, isAfter)).limit(fixedLimit(PAGE_ROWS)),
);
const selectLapsed = prepared((tx, variant: "all" | "family") => selectUnheld(tx, variant, eq(jobs.status, "running")));
const selectBegun = prepared((tx, variant: "all" | "family") =>
  selectUnheld(tx, variant, and(isUnderway, isNotNull(jobs.startedAt), lte(jobs.runAt, placeholder("now")))),
);
const selectDue = prepared((tx) => selectUnheld(tx, "all", isUnderway));
const selectPause = prepared((tx) => tx.select().from(queues).where(eq(queues.name, NAME)));

export async function isQueuePaused(tx: Tx): Promise<boolean> {
  return (await selectPause(tx).all())[0]?.paused ?? false;
}

/** The jobs as a queue: which are due, in what order, and whether they may start. */
export class Queue {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  isPaused(): Promise<boolean> {
    return this.#database.read(isQueuePaused);
  }

  /** With `unlessSet`, a queue that has ever been paused or resumed here stays as it is. */
  async setPaused(paused: boolean, { unlessSet = false } = {}): Promise<void> {
    const set = (tx: Tx): PromiseLike<unknown> => {
      const insert = tx.insert(queues).values({ name: NAME, paused });
      return unlessSet
        ? insert.onConflictDoNothing()
        : insert.onConflictDoUpdate({ target: queues.name, set: { paused } });
    };
    await this.#database.write(set, { synced: true });
  }

  /** Gives up to `count` jobs that may start now, or nothing while the queue is paused. */
  next({ count, except, first, familyOf }: NextOptions): Promise<Next | undefined> {
    const variant = familyOf === undefined ? "all" : "family";
    return this.#database.read(async (tx) => {
      if (await isQueuePaused(tx)) return undefined;
      const now = await tx.now();
      const found: DueJob[] = [];
      let nextInMs = Number.POSITIVE_INFINITY;
      for (let after: DueJob | undefined = START; after && found.length < count; ) {
        const page: DueJob[] = await selectPage(tx, variant).all({ ...after, now, familyOf });
        found.push(...page.filter(({ id, runAt }) => runAt <= now && !except.has(id)));
        for (const { runAt } of page) if (runAt > now) nextInMs = Math.min(nextInMs, runAt - now);
        const last = page[PAGE_ROWS - 1];
        // All that follows a delayed job at its priority is delayed too, so the next page starts behind them.
        after = last && last.runAt > now ? { ...last, runAt: Number.MAX_SAFE_INTEGER } : last;
      }
      const ahead = first
        ? await { lapsed: selectLapsed, begun: selectBegun }[first](tx, variant).all({ now, familyOf })
        : [];
      const byId = new Map([...ahead.filter(({ id }) => !except.has(id)), ...found].map((job) => [job.id, job]));
      // The sort is stable, so each priority keeps the order above.
      return { due: [...byId.values()].sort((a, b) => a.priority - b.priority).slice(0, count), nextInMs };
    });
  }

  /** Gives every job that should run, now or after its delay, and that no live lease holds. */
  due(): Promise<DueJob[]> {
    return this.#database.read(async (tx) => selectDue(tx).all({ now: this.#database.now() }));
  }

  count(state: QueueState): Promise<number> {
    return this.#database.read((tx) => tx.$count(jobs, this.#isIn(state)));
  }

  /** Queued jobs are listed in the order in which they will start, and all others newest first. */
  list(state: QueueState, { offset, limit }: { offset: number; limit: number }): Promise<Job[]> {
    const order =
      state === "waiting" ? inOrder : state === "delayed" ? [asc(jobs.runAt), asc(jobs.id)] : [desc(jobs.id)];
    return this.#database.read((tx) =>
      tx
        .select()
        .from(jobs)
        .where(this.#isIn(state))
        .orderBy(...order)
        .limit(limit)
        .offset(offset),
    );
  }

  #isIn(state: QueueState): SQL | undefined {
    const now = Math.floor(this.#database.now());
    return {
      active: eq(jobs.status, "running"),
      waiting: and(isQueued, lte(jobs.runAt, now)),
      delayed: and(isQueued, gt(jobs.runAt, now)),
      completed: eq(jobs.status, "completed"),
      failed: inArray(jobs.status, ["paused", "failed", "cancelled"]),
    }[state];
  }
}
