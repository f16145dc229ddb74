// A message from the caller can come at any time, and the history can take it only between steps.

import { eq, sql } from "drizzle-orm";
import { type Block, describeContent } from "../../domain/history/content.ts";
import { inbox } from "../tables.ts";
import type { JobDraft } from "./job-draft.ts";

export async function receiveMessage(draft: JobDraft, content: Block[]): Promise<void> {
  const eventSeq = draft.emit("message.received", { summary: describeContent(content) });
  await draft.tx.insert(inbox).values({ jobId: draft.job.id, eventSeq, content });
  draft.set({ unread: draft.job.unread + 1 });
}

/** Measures the waiting messages as JSON. */
export async function waitingCharacters({ tx, job }: JobDraft): Promise<number> {
  const characters = sql<number>`coalesce(sum(length(${inbox.content})), 0)`;
  const [row] = await tx.select({ characters }).from(inbox).where(eq(inbox.jobId, job.id));
  return row?.characters ?? 0;
}

/** Moves every waiting message into the history, in the order in which they came. */
export async function joinMessages(draft: JobDraft): Promise<JobDraft> {
  const { tx, job } = draft;
  const waiting = await tx.delete(inbox).where(eq(inbox.jobId, job.id)).returning();
  for (const { eventSeq, content } of waiting.sort((a, b) => a.eventSeq - b.eventSeq)) {
    const seq = draft.append("prompt", content);
    draft.emit("message.joined", { step: job.steps + 1, message_seq: seq, received_seq: eventSeq });
  }
  draft.set({ unread: 0, invalidAnswers: 0 });
  return draft;
}
