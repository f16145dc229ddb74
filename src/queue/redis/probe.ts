import { Queue, Worker } from "bullmq";
import type { Redis } from "ioredis";
import { messageOf } from "../../domain/errors.ts";

const NAME = "probe";

/** Takes an entry through all that a job's entry goes through, on a queue of its own that no job waits in. */
export class QueueProbe {
  readonly #connection: Redis;
  readonly #queue: Queue;
  readonly #worker: Worker;

  constructor(options: { connection: Redis; prefix: string; skipVersionCheck: boolean }) {
    this.#connection = options.connection;
    this.#queue = new Queue(NAME, { ...options, streams: { events: { maxLen: 10 } } }).on("error", () => {});
    this.#worker = new Worker(NAME, null, { ...options, autorun: false }).on("error", () => {});
  }

  /** Throws what Redis refuses. All processes share one entry, so that probes which break off leave no pile. */
  async run(): Promise<void> {
    const token = crypto.randomUUID();
    await this.#queue.remove(NAME);
    await this.#queue.add(NAME, {}, { jobId: NAME, priority: 1, removeOnComplete: true });
    // This is how an idle worker waits. Redis 5 takes only whole seconds, and says so only if the command is allowed.
    await this.#connection.bzpopmin(this.#queue.toKey("marker"), 0.01).catch((error) => {
      if (!messageOf(error).includes("not an integer")) throw error;
    });
    // It gives nothing when another process's probe has taken the entry.
    const entry = await this.#worker.getNextJob(token, { block: false });
    await entry?.moveToCompleted(null, token, false);
  }

  async close(): Promise<void> {
    await Promise.all([this.#worker.close(true), this.#queue.close()]);
  }
}
