import { z } from "zod";
import { backOffMs } from "../util/back-off.ts";
import type { EventType } from "./jobs/events.ts";
import { isoTime, optionalTime, timeSchema } from "./jobs/job.ts";

export const RETRY_FOR_MS = 3 * 24 * 3600 * 1000;
const BACK_OFF = { firstMs: 2000, maxMs: 3600 * 1000, jitter: [1, 1.1] } as const;

/** The part of a webhook's configuration that the store needs. */
export interface Subscription {
  name: string;
  events: EventType[];
}

export const deliveryStatusSchema = z.enum(["pending", "delivered", "failed"]);
export type DeliveryStatus = z.infer<typeof deliveryStatusSchema>;

/** One event for one webhook. Times are milliseconds since 1970. */
export interface Delivery {
  id: string;
  webhook: string;
  jobId: string;
  eventSeq: number;
  eventType: EventType;
  status: DeliveryStatus;
  attempts: number;
  /** Counts the failed attempts since the delivery was created or retried by hand. */
  failures: number;
  /** While an attempt is under way, its sender keeps this a little ahead of the clock. */
  nextAttemptAt: number | null;
  retryUntil: number;
  lastError: string | null;
  createdAt: number;
  deliveredAt: number | null;
}

/** Gives the time of the next attempt after another failure, or null once `retryUntil` has passed. */
export function nextAttemptAt(
  { failures, retryUntil }: Pick<Delivery, "failures" | "retryUntil">,
  now: number,
): number | null {
  if (now >= retryUntil) return null;
  return Math.min(now + backOffMs(BACK_OFF, failures + 1), retryUntil);
}

export const deliverySchema = z
  .object({
    id: z.string().describe("Sent as `webhook-id`, the same on every attempt."),
    webhook: z.string(),
    job_id: z.string(),
    event_seq: z.number(),
    event_type: z.string(),
    status: deliveryStatusSchema,
    attempts: z.number(),
    last_error: z.string().nullable(),
    created_at: timeSchema,
    next_attempt_at: timeSchema.nullable(),
    delivered_at: timeSchema.nullable(),
  })
  .meta({ id: "Delivery" });
export type DeliveryView = z.infer<typeof deliverySchema>;

export const deliveryFilterSchema = z.object({
  status: deliveryStatusSchema.optional(),
  webhook: z.string().optional(),
  job_id: z.string().optional(),
});
export type DeliveryQuery = z.input<typeof deliveryFilterSchema>;

export const webhookSchema = z
  .object({ name: z.string(), events: z.array(z.string()), pending: z.number(), failed: z.number() })
  .meta({ id: "Webhook" });
export type WebhookView = z.infer<typeof webhookSchema>;

export function viewDelivery(delivery: Delivery): DeliveryView {
  return {
    id: delivery.id,
    webhook: delivery.webhook,
    job_id: delivery.jobId,
    event_seq: delivery.eventSeq,
    event_type: delivery.eventType,
    status: delivery.status,
    attempts: delivery.attempts,
    last_error: delivery.lastError,
    created_at: isoTime(delivery.createdAt),
    next_attempt_at: optionalTime(delivery.nextAttemptAt),
    delivered_at: optionalTime(delivery.deliveredAt),
  };
}
