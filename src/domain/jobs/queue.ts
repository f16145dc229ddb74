import { z } from "zod";
import type { Job } from "./job.ts";

export const queueSchema = z
  .object({ paused: z.boolean().describe("A paused queue starts no job. Jobs that are running go on.") })
  .meta({ id: "Queue" });
export type QueueView = z.infer<typeof queueSchema>;

export const QUEUE_PAUSED = "The queue is paused, so no job starts. Resume it at /queues.";

/** The dashboard's lists, by BullMQ's names. `failed` has every job that a resume would start again. */
export const QUEUE_STATES = ["active", "waiting", "delayed", "completed", "failed"] as const;
export type QueueState = (typeof QUEUE_STATES)[number];

export function queueStateOf({ status, runAt }: Job, now: number): QueueState {
  if (status === "queued") return runAt > now ? "delayed" : "waiting";
  return status === "running" ? "active" : status === "completed" ? "completed" : "failed";
}
