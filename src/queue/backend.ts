import type { Processor, Queue, Worker, WorkerOptions } from "bullmq";
import type { LiveText } from "./live-text.ts";

export type QueueName = "jobs" | "schedules";

/** What BullMQ runs on. */
export interface Backend {
  /** Of the jobs. */
  queue: Queue;
  liveText: LiveText;
  /** No other process can be working from this queue. */
  exclusive: boolean;
  isReady(): boolean;
  /** Rises each time that the queue may have come back empty. */
  generation(): number;
  /** Of the processes that share this queue, gives true to one at most in each `ms`. */
  takeTurn(chore: string, ms: number): Promise<boolean>;
  /** The backend closes it. */
  createQueue(name: QueueName): Queue;
  createWorker(name: QueueName, processor: Processor, options: Omit<WorkerOptions, "connection">): Worker;
  close(): Promise<void>;
}
