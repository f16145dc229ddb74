import type { Processor, Queue, Worker, WorkerOptions } from "bullmq";
import type { LiveText } from "./live-text.ts";

export const QUEUE_NAME = "jobs";

/** What BullMQ runs on. */
export interface Backend {
  queue: Queue;
  liveText: LiveText;
  /** No other process can be working from this queue. */
  exclusive: boolean;
  isReady(): boolean;
  /** Rises each time that the queue may have come back empty. */
  generation(): number;
  createWorker(processor: Processor, options: Omit<WorkerOptions, "connection">): Worker;
  close(): Promise<void>;
}
