import { and, desc, eq, getTableColumns, gt, gte, lte, min, type SQL, sql } from "drizzle-orm";
import { RequestError } from "../../domain/errors.ts";
import { workspaceOf } from "../../domain/files/files.ts";
import { type Block, isToolUse } from "../../domain/history/content.ts";
import { isLastWord } from "../../domain/history/step.ts";
import { ON_ANOTHER_MODEL, type Range, type WindowState, windowFrom } from "../../domain/history/window.ts";
import type { ForkPoint, Job } from "../../domain/jobs/job.ts";
import type { Snapshot } from "../../domain/model/model-options.ts";
import type { Tx } from "../database.ts";
import { copyVersions } from "../files/file-writes.ts";
import { clearedResults, messages, resultRemainders, windows } from "../tables.ts";
import { receiveMessage } from "./inbox.ts";
import type { Drafts } from "./job-draft.ts";
import { contextOf, type Identity, insertRow } from "./job-insert.ts";
import { lockJob, noSuchJob } from "./job-queries.ts";

export interface Fork extends Identity {
  forkedFrom: ForkPoint;
  snapshot: Snapshot;
  prompt: Block[] | undefined;
}

/** The fork gets rows of its own, so that it stays whole when the original is erased. */
export async function insertFork(drafts: Drafts, { snapshot, prompt, ...given }: Fork): Promise<Job> {
  const { tx } = drafts;
  const { job_id: sourceId, step } = given.forkedFrom;
  const source = await lockJob(tx, sourceId);
  if (!source) throw noSuchJob(sourceId);
  if (step > source.steps) {
    throw new RequestError("invalid_request", `step: Give a step from 0 to ${source.steps}, the job's latest.`);
  }
  const last = await lastMessageOf(tx, source, step);
  const window = await windowAt(tx, source, last);
  // Carried steps are sent after the opening, although they are older.
  const sentLast = last === window.start ? (window.carried.at(-1)?.[1] ?? last) : last;
  await refuseDeadEnd(tx, source, sentLast, prompt !== undefined || window.closing !== null);

  const opened = and(eq(windows.jobId, sourceId), lte(windows.start, last));
  const { ceiling, countedIds } = source.window;
  const learned = snapshot.options.model === source.model ? { ceiling } : ON_ANOTHER_MODEL;
  const state = {
    title: source.title,
    steps: step,
    lastMessage: last,
    window: { ...window, ...learned, countedIds },
    context: contextOf((await tx.$count(windows, opened)) + 1),
    droppedThinking: window.start === source.window.start ? clip(source.droppedThinking, last) : [],
  };
  const draft = await insertRow(drafts, { ...given, ...state }, snapshot, "forked");
  const copy = (table: JobTable, where: SQL): Promise<void> => copyRows(tx, table, where, sourceId, given.id);
  await copy(messages, lte(messages.seq, last));
  await copy(windows, lte(windows.start, last));
  await copy(resultRemainders, lte(resultRemainders.step, step));
  await copy(clearedResults, lte(clearedResults.step, step));
  await copyVersions(tx, workspaceOf(sourceId), workspaceOf(given.id), step);
  if (prompt) await receiveMessage(draft, prompt);
  return draft.job;
}

/** A message that the caller sent after the step belongs to the next step. */
async function lastMessageOf(tx: Tx, { id, lastMessage }: Job, step: number): Promise<number> {
  const isLater = sql`(${gt(messages.step, step)} OR ${and(gte(messages.step, step), eq(messages.kind, "prompt"))})`;
  const [next] = await tx
    .select({ seq: min(messages.seq) })
    .from(messages)
    .where(and(eq(messages.jobId, id), gt(messages.seq, 1), isLater));
  return next?.seq ? next.seq - 1 : lastMessage;
}

/** Rebuilds the window as it was when `last` was the latest message. */
async function windowAt(tx: Tx, source: Job, last: number): Promise<WindowState> {
  if (last === source.lastMessage) return source.window;
  const [opened] = await tx
    .select()
    .from(windows)
    .where(and(eq(windows.jobId, source.id), lte(windows.start, last)))
    .orderBy(desc(windows.start))
    .limit(1);
  const window = opened?.state ?? windowFrom(1);
  const inWindow = and(eq(messages.jobId, source.id), gt(messages.seq, window.start), lte(messages.seq, last));
  const [handover = window.handover] = await tx
    .select({ seq: messages.seq, step: messages.step })
    .from(messages)
    .where(and(inWindow, eq(messages.kind, "handover")));
  return { ...window, handover };
}

async function refuseDeadEnd(tx: Tx, { id }: Job, seq: number, canContinue: boolean): Promise<void> {
  const [last] = await tx
    .select()
    .from(messages)
    .where(and(eq(messages.jobId, id), eq(messages.seq, seq)));
  if (last?.content.some(isToolUse)) {
    const remedy = `Fork after step ${last.step - 1}, or when they have.`;
    throw new RequestError("wrong_state", `step: The calls of step ${last.step} have not all finished. ${remedy}`);
  }
  if (last && isLastWord(last) && !canContinue) {
    const remedy = `Give a prompt to go on with, or fork after step ${last.step - 1} to have it answer again.`;
    throw new RequestError("invalid_request", `prompt: The job gave its answer in step ${last.step}. ${remedy}`);
  }
}

function clip(ranges: Range[], last: number): Range[] {
  return ranges.filter(([first]) => first <= last).map(([first, end]) => [first, Math.min(end, last)]);
}

type JobTable = typeof messages | typeof windows | typeof resultRemainders | typeof clearedResults;

/** Copies rows within the database, so that a long history never has to fit in memory. */
async function copyRows(tx: Tx, table: JobTable, where: SQL, fromId: string, toId: string): Promise<void> {
  const columns = Object.values(getTableColumns(table)).map((column) =>
    column === table.jobId ? sql`${toId}` : column,
  );
  const rows = sql`SELECT ${sql.join(columns, sql`, `)} FROM ${table} WHERE ${eq(table.jobId, fromId)} AND ${where}`;
  await tx.insert(table).select(rows);
}
