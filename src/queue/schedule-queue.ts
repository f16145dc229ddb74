import type { Queue, Worker } from "bullmq";
import type { Logger } from "pino";
import type { NamedRule } from "../domain/schedule.ts";
import { within } from "../util/timing.ts";
import type { Backend } from "./dispatcher.ts";

const LEAVE_NOTHING = { removeOnComplete: true, removeOnFail: true };

/**
 * BullMQ's job schedulers, as the doorbell of schedules. They have a queue of their own, so that a tick never waits
 * for a worker slot.
 */
export class ScheduleQueue {
  readonly backend: Backend;
  readonly #log: Logger;
  #queue: Queue | undefined;
  #worker: Worker | undefined;

  constructor(backend: Backend, log: Logger) {
    this.backend = backend;
    this.#log = log;
  }

  /** Makes the job schedulers match these rules, and calls `ring` at their ticks. It opens nothing while there are none. */
  async follow(rules: NamedRule[], ring: (name: string) => Promise<void>): Promise<void> {
    if (rules.length === 0 && !this.#queue) return;
    this.#queue ??= this.backend.createQueue("schedules");
    this.#worker ??= this.backend
      .createWorker("schedules", (entry) => ring(entry.name), { runRetryDelay: 1000 })
      .on("error", (error) => this.#log.debug(`The queue of schedules reported: ${error.message}`));

    const queue = this.#queue;
    const unwanted = new Map((await queue.getJobSchedulers()).map((scheduler) => [scheduler.key, scheduler]));
    for (const { name, cron: pattern, timezone: tz } of rules) {
      const known = unwanted.get(name);
      unwanted.delete(name);
      if (known?.pattern === pattern && known.tz === tz) continue;
      await queue.upsertJobScheduler(name, { pattern, tz }, { name, opts: LEAVE_NOTHING });
    }
    for (const name of unwanted.keys()) await queue.removeJobScheduler(name);
  }

  async close(): Promise<void> {
    const worker = this.#worker;
    if (!worker) return;
    const onError = (err: unknown): void => this.#log.warn({ err }, "Leaving the queue of schedules failed.");
    await within(500, worker.close().catch(onError));
    worker.disconnect().catch(onError);
  }
}
