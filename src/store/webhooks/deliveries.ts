import { and, asc, desc, eq, getTableColumns, inArray, lt, lte, ne, notInArray, type SQL, sql } from "drizzle-orm";
import {
  type Delivery,
  type DeliveryStatus,
  nextAttemptAt,
  RETRY_FOR_MS,
  type Subscription,
} from "../../domain/delivery.ts";
import { RequestError } from "../../domain/errors.ts";
import { asAnnounced } from "../../domain/jobs/announced-pause.ts";
import { newId } from "../../domain/jobs/ids.ts";
import { viewJob } from "../../domain/jobs/job.ts";
import { stringifyExactJson } from "../../util/exact-json.ts";
import { inBatches, type Page, toPage } from "../../util/page.ts";
import { abbreviate } from "../../util/text.ts";
import type { Database } from "../database.ts";
import type { JobDraft } from "../jobs/job-draft.ts";
import { deliveries } from "../tables.ts";

export interface DeliveryFilter {
  status?: DeliveryStatus;
  webhook?: string;
  jobId?: string;
}

/** A delivery that one sender holds. `attempts` tells its attempt from any later one. */
export type HeldDelivery = Delivery & { body: string | null };

interface ClaimOptions {
  limit: number;
  holdMs: number;
  /** Lists the ids of the deliveries that the sender already has under way. */
  except?: string[];
}

const { body: _, ...withoutBody } = getTableColumns(deliveries);

/** Adds the deliveries in the transaction of their events, so that no crash leaves an event without them. */
export async function addDeliveries(draft: JobDraft, subscriptions: Subscription[]): Promise<void> {
  const { tx, now, job, emitted } = draft;
  for (const event of emitted) {
    const pause = job.pause && event.type === "job.paused" ? asAnnounced(job.pause, draft) : job.pause;
    for (const { name } of subscriptions.filter(({ events }) => events.includes(event.type))) {
      await tx.insert(deliveries).values({
        id: newId("delivery", now),
        webhook: name,
        jobId: job.id,
        eventSeq: event.seq,
        eventType: event.type,
        attempts: 0,
        createdAt: now,
        body: stringifyExactJson({ ...event, job: viewJob({ ...job, pause }) }),
        ...freshState(now),
      });
    }
  }
}

function freshState(now: number): Pick<Delivery, "status" | "failures" | "nextAttemptAt" | "retryUntil"> {
  return { status: "pending", failures: 0, nextAttemptAt: now, retryUntil: now + RETRY_FOR_MS };
}

/** The outbox of webhooks. */
export class Deliveries {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Lists the newest first. */
  async list(query: DeliveryFilter & { before?: string; limit: number }): Promise<Page<Delivery>> {
    const { before, limit } = query;
    const where = and(matching(query), before === undefined ? undefined : lt(deliveries.id, before));
    const rows = await this.#database.read((tx) =>
      tx
        .select(withoutBody)
        .from(deliveries)
        .where(where)
        .orderBy(desc(deliveries.id))
        .limit(limit + 1),
    );
    return toPage(rows, limit);
  }

  count(filter: DeliveryFilter): Promise<number> {
    return this.#database.read((tx) => tx.$count(deliveries, matching(filter)));
  }

  /** Takes the deliveries that have been due longest. No other sender gets them for `holdMs`. */
  async claim(webhook: string, { limit, holdMs, except = [] }: ClaimOptions): Promise<HeldDelivery[]> {
    const isDue = and(
      eq(deliveries.webhook, webhook),
      lte(deliveries.nextAttemptAt, this.#database.now()),
      notInArray(deliveries.id, except),
    );
    const due = await this.#database.read((tx) =>
      tx
        .select({ id: deliveries.id })
        .from(deliveries)
        .where(isDue)
        .orderBy(asc(deliveries.nextAttemptAt))
        .limit(limit),
    );
    if (due.length === 0) return [];
    const ids = due.map(({ id }) => id);
    const claimed = await this.#database.write(
      (tx) =>
        tx
          .update(deliveries)
          .set({ attempts: sql`${deliveries.attempts} + 1`, nextAttemptAt: this.#database.now() + holdMs })
          .where(tx.unheld(deliveries.id, and(isDue, inArray(deliveries.id, ids))))
          .returning(),
      // This flushes the event too, so a power cut cannot take back what a receiver was told.
      { synced: true },
    );
    return claimed.sort((a, b) => (a.id < b.id ? -1 : 1));
  }

  async hold(attempts: HeldDelivery[], holdMs: number): Promise<void> {
    await this.#database.write(async (tx) => {
      for (const attempt of attempts) {
        const heldUntil = this.#database.now() + holdMs;
        await tx.update(deliveries).set({ nextAttemptAt: heldUntil }).where(isUnsettled(attempt));
      }
    });
  }

  async succeed({ id }: HeldDelivery): Promise<void> {
    const deliveredAt = this.#database.now();
    await this.#update({ status: "delivered", nextAttemptAt: null, deliveredAt, body: null }, eq(deliveries.id, id));
  }

  /** Gives the time of the next attempt, or null when there will be none. */
  async fail(attempt: HeldDelivery, lastError: string): Promise<number | null> {
    const next = nextAttemptAt(attempt, this.#database.now());
    const status = next === null ? "failed" : "pending";
    const failures = attempt.failures + 1;
    await this.#update({ status, lastError, nextAttemptAt: next, failures }, isUnsettled(attempt));
    return next;
  }

  /** No sender tries the deliveries of a webhook that was removed, so they fail here when their time is up. */
  async failAbandoned(configured: string[]): Promise<void> {
    const isAbandoned = and(
      eq(deliveries.status, "pending"),
      notInArray(deliveries.webhook, configured),
      lt(deliveries.retryUntil, this.#database.now()),
    );
    if ((await this.#database.read((tx) => tx.$count(deliveries, isAbandoned))) === 0) return;
    const lastError = "The webhook is no longer in longhaul.yaml.";
    await this.#update({ status: "failed", nextAttemptAt: null, lastError }, isAbandoned);
  }

  /** Makes the delivery due now, and restarts its retries. */
  async retry(id: string): Promise<Delivery> {
    const isIt = eq(deliveries.id, id);
    return this.#database.write(async (tx) => {
      const [retried] = await tx
        .update(deliveries)
        .set(freshState(this.#database.now()))
        .where(and(isIt, ne(deliveries.status, "delivered")))
        .returning(withoutBody);
      if (retried) return retried;
      if (await tx.$count(deliveries, isIt)) throw new RequestError("wrong_state", "It has been delivered already.");
      const message = `There is no delivery ${JSON.stringify(abbreviate(id, 64))}. List the deliveries to see their ids.`;
      throw new RequestError("not_found", message);
    });
  }

  /** Retries every failed delivery, and gives their number. */
  async retryFailed(webhook: string | undefined): Promise<number> {
    const hasFailed = matching({ status: "failed", webhook });
    const failed = await this.#database.read((tx) =>
      tx.select({ id: deliveries.id }).from(deliveries).where(hasFailed),
    );
    let count = 0;
    for (const batch of inBatches(failed.map(({ id }) => id))) {
      const retried = await this.#database.write((tx) =>
        tx
          .update(deliveries)
          .set(freshState(this.#database.now()))
          .where(and(hasFailed, inArray(deliveries.id, batch)))
          .returning({ id: deliveries.id }),
      );
      count += retried.length;
    }
    return count;
  }

  async #update(changes: Partial<HeldDelivery>, where: SQL | undefined): Promise<void> {
    await this.#database.write((tx) => tx.update(deliveries).set(changes).where(where));
  }
}

function matching({ status, webhook, jobId }: DeliveryFilter): SQL | undefined {
  return and(
    status === undefined ? undefined : eq(deliveries.status, status),
    webhook === undefined ? undefined : eq(deliveries.webhook, webhook),
    jobId === undefined ? undefined : eq(deliveries.jobId, jobId),
  );
}

/** No later attempt has started, no outcome of this one is stored, and nobody has asked for a retry. */
function isUnsettled({ id, attempts, failures, retryUntil }: HeldDelivery): SQL | undefined {
  return and(
    eq(deliveries.id, id),
    eq(deliveries.status, "pending"),
    eq(deliveries.attempts, attempts),
    eq(deliveries.failures, failures),
    eq(deliveries.retryUntil, retryUntil),
  );
}
