import { setMaxListeners } from "node:events";
import type { Logger } from "pino";
import type { Webhook } from "../config/webhook-config.ts";
import type { CrashHook } from "../domain/crash-points.ts";
import { isoTime } from "../domain/jobs/job.ts";
import type { Store } from "../store/store.ts";
import type { HeldDelivery } from "../store/webhooks/deliveries.ts";
import { messageOf } from "../util/errors.ts";
import { type Repeating, repeat, within } from "../util/timing.ts";
import { post } from "./webhook-post.ts";

interface SenderOptions {
  store: Pick<Store, "deliveries" | "watch" | "database">;
  webhooks: Webhook[];
  log: Logger;
  crashPoint: CrashHook;
}

const POLL_MS = 250;
/** A delivery that a dead sender held is sent again after this long. */
const HOLD_MS = 5000;
/** The limit is for each webhook, so that a slow receiver holds up no other. */
const CONCURRENCY = 8;
const ABANDONED_EVERY_MS = 60_000;
const GRACE_MS = 1000;

/** Sends the deliveries that are due. Every process runs one, and no job waits for it. */
export class WebhookSender {
  readonly #options: SenderOptions;
  readonly #underway = new Map<HeldDelivery, Promise<void>>();
  readonly #claiming = new Set<Webhook>();
  readonly #abort = new AbortController();
  readonly #chores: Repeating[];
  #stopping = false;

  constructor(options: SenderOptions) {
    const { store, webhooks } = options;
    this.#options = options;
    setMaxListeners(0, this.#abort.signal);
    const onError = (error: unknown): void => this.#report(error);
    const names = webhooks.map(({ name }) => name);
    this.#chores = [repeat(() => store.deliveries.failAbandoned(names), { everyMs: ABANDONED_EVERY_MS, onError })];
    if (webhooks.length === 0) return;
    this.#chores.push(
      repeat(() => this.#sendDue(webhooks), { everyMs: POLL_MS, onError }),
      repeat(() => this.#renewHolds(), { everyMs: HOLD_MS / 4, onError }),
    );
    store.watch.onCommit(({ type }) => {
      this.#sendDue(webhooks.filter(({ events }) => events.includes(type))).catch(onError);
    });
  }

  /** An attempt that is cut short is made again by the next process. */
  async stop(): Promise<void> {
    this.#stopping = true;
    await within(GRACE_MS, Promise.all([...this.#underway.values(), ...this.#chores.map((chore) => chore.stop())]));
    this.#abort.abort();
  }

  async #sendDue(webhooks: Webhook[]): Promise<void> {
    for (const webhook of webhooks) {
      // The holds of attempts under way lapse while this process is suspended, although their answers may have arrived.
      const except = [...this.#underway.keys()].filter((held) => held.webhook === webhook.name).map(({ id }) => id);
      const limit = CONCURRENCY - except.length;
      if (this.#stopping || limit === 0 || this.#claiming.has(webhook)) continue;
      this.#claiming.add(webhook);
      try {
        const attempts = await this.#options.store.deliveries.claim(webhook.name, { limit, holdMs: HOLD_MS, except });
        for (const attempt of attempts) this.#underway.set(attempt, this.#sendAndClaimNext(webhook, attempt));
      } finally {
        this.#claiming.delete(webhook);
      }
    }
  }

  async #sendAndClaimNext(webhook: Webhook, attempt: HeldDelivery): Promise<void> {
    await this.#send(webhook, attempt).catch((error) => this.#report(error));
    this.#underway.delete(attempt);
    await this.#sendDue([webhook]).catch((error) => this.#report(error));
  }

  async #send(webhook: Webhook, attempt: HeldDelivery): Promise<void> {
    const { store, log, crashPoint } = this.#options;
    const { id, jobId, eventType, body } = attempt;
    crashPoint("delivery:before-send", jobId);
    const message = { id, body: body ?? "", now: new Date(store.database.now()) };
    const problem = await post(webhook, message, this.#abort.signal);
    if (this.#abort.signal.aborted) return;
    crashPoint("delivery:before-save", jobId);
    if (!problem) return store.deliveries.succeed(attempt);

    const next = await store.deliveries.fail(attempt, problem);
    const nextStep = next
      ? `The next attempt is at ${isoTime(next)}.`
      : `POST /v1/deliveries/${id}/retry sends it again.`;
    // Repeated failures are logged at debug level, since a receiver that is down for days would fill the log.
    const level = attempt.failures === 0 || !next ? "warn" : "debug";
    const fields = { job_id: jobId, webhook: webhook.name };
    log[level](fields, `${webhook.name} did not take ${eventType}: ${problem} ${nextStep}`);
  }

  async #renewHolds(): Promise<void> {
    if (this.#underway.size > 0) await this.#options.store.deliveries.hold([...this.#underway.keys()], HOLD_MS);
  }

  #report(error: unknown): void {
    if (!this.#stopping) this.#options.log.warn(`Sending webhooks failed, and is tried again: ${messageOf(error)}`);
  }
}
