import type { Queue, Worker } from "bullmq";

export const PROBE_QUEUE = "probe";
export const PAUSED = "The queue is paused, so no job starts. Resume it at /queues.";

/** Takes an entry through all that a job's entry goes through, on a queue of its own that no job waits in. */
export class QueueProbe {
  readonly queue: Queue;
  readonly #worker: Worker;

  /** The worker must not run by itself. */
  constructor(queue: Queue, worker: Worker) {
    this.queue = queue.on("error", () => {});
    this.#worker = worker.on("error", () => {});
  }

  /**
   * Throws what the queue refuses. All processes share one entry, so that probes which break off leave no pile.
   * `whileWaiting` runs when the entry is ready to be taken.
   */
  async run(whileWaiting?: () => Promise<unknown>): Promise<void> {
    const token = crypto.randomUUID();
    await this.queue.remove(PROBE_QUEUE);
    await this.queue.add(PROBE_QUEUE, {}, { jobId: PROBE_QUEUE, priority: 1, removeOnComplete: true });
    await whileWaiting?.();
    // It gives nothing when another process's probe has taken the entry.
    const entry = await this.#worker.getNextJob(token, { block: false });
    await entry?.moveToCompleted(null, token, false);
  }

  async close(): Promise<void> {
    await Promise.all([this.#worker.close(true), this.queue.close()]);
  }
}
