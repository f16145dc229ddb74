import { and, eq } from "drizzle-orm";
import { RequestError } from "../../domain/errors.ts";
import type { Job } from "../../domain/jobs/job.ts";
import type { Tx } from "../database.ts";
import { idempotencyKeys, messageKeys } from "../tables.ts";
import { withWholePause } from "./awaited-children.ts";
import { findJob } from "./job-queries.ts";

export interface Idempotency {
  key: string;
  requestSha256: string;
}

export async function findRepeat(tx: Tx, { key, requestSha256 }: Idempotency): Promise<Job | undefined> {
  const [used] = await tx.select().from(idempotencyKeys).where(eq(idempotencyKeys.key, key));
  if (!used) return undefined;
  if (used.requestSha256 !== requestSha256) throw reused(`made ${used.jobId} from another body`, "job");
  const job = await findJob(tx, used.jobId);
  return job && withWholePause(tx, job);
}

export async function keepKey(tx: Tx, idempotency: Idempotency, jobId: string): Promise<void> {
  await tx.insert(idempotencyKeys).values({ ...idempotency, jobId });
}

/** Stores the key if it is new. Message keys are scoped to their job. */
export async function isRepeatedMessage(tx: Tx, jobId: string, idempotency: Idempotency): Promise<boolean> {
  const [used] = await tx
    .select()
    .from(messageKeys)
    .where(and(eq(messageKeys.jobId, jobId), eq(messageKeys.key, idempotency.key)));
  if (!used) await tx.insert(messageKeys).values({ ...idempotency, jobId });
  else if (used.requestSha256 !== idempotency.requestSha256) throw reused("sent this job another message", "message");
  return used !== undefined;
}

function reused(earlierUse: string, noun: string): RequestError {
  const message = `Idempotency-Key: This key ${earlierUse}. Use a new key for a new ${noun}.`;
  return new RequestError("idempotency_key_reused", message);
}
