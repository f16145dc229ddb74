import type { Processor, Queue, Worker, WorkerOptions } from "bullmq";
import type { LiveText } from "./live-text.ts";

export type QueueName = "jobs" | "schedules";

/** What BullMQ runs on. */
export interface Backend {
  /** Of the jobs. Like every queue and worker, it exists only once the backend is open. */
  readonly queue: Queue;
  liveText: LiveText;
  /** No other process can be working from this queue. */
  exclusive: boolean;
  /** Calls the listener once the backend is open. Redis must have answered once, since its kind decides the keys. */
  whenOpen(listener: () => void): void;
  /** It is open and connected. */
  isReady(): boolean;
  /** Tries the queue, and says why it could not take a job or hand one out, if it could not. */
  findProblem(): Promise<string | undefined>;
  /** Whether any process takes jobs from this queue. */
  hasWorker(): Promise<boolean>;
  /** Rises each time that the queue may have come back empty. */
  generation(): number;
  /** Of the processes that share this queue, gives true to one at most in each `ms`. */
  takeTurn(chore: string, ms: number): Promise<boolean>;
  /** The backend closes it. */
  createQueue(name: QueueName): Queue;
  createWorker(name: QueueName, processor: Processor, options: Omit<WorkerOptions, "connection">): Worker;
  close(): Promise<void>;
}
