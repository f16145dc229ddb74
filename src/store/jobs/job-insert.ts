import type { FileChange } from "../../domain/files/file-edit.ts";
import { memorySpace, workspaceOf } from "../../domain/files/files.ts";
import { type Block, describeContent } from "../../domain/history/content.ts";
import { windowFrom } from "../../domain/history/window.ts";
import type { QueueReason } from "../../domain/jobs/events.ts";
import { isoTime, type Job, NO_FAILURES } from "../../domain/jobs/job.ts";
import type { Snapshot } from "../../domain/model/model-options.ts";
import { NO_USAGE } from "../../domain/model/usage.ts";
import { filesUnder, inSpace } from "../files/file-queries.ts";
import { applyChanges, ensureSpace } from "../files/file-writes.ts";
import { inOrder, inserter } from "../prepared.ts";
import { jobs, snapshots } from "../tables.ts";
import type { Drafts, JobDraft } from "./job-draft.ts";

const insertJobRow = inserter(jobs);
const insertSnapshot = inserter(snapshots);

/** These fields of a job have no default. */
export type Identity = Pick<
  Job,
  "id" | "agent" | "memory" | "memoryChoice" | "priority" | "limits" | "metadata" | "unpriced"
>;

export interface NewJob extends Identity {
  delayMs: number;
  snapshot: Snapshot;
  prompt: Block[];
  files: FileChange[];
}

export async function insertJob(drafts: Drafts, given: NewJob & Partial<Job>, reason: QueueReason): Promise<Job> {
  const { delayMs, snapshot, prompt, files, ...fields } = given;
  const row = { ...fields, title: describeContent(prompt), runAt: drafts.now + delayMs };
  const draft = await insertRow(drafts, row, snapshot, reason);
  await applyChanges(drafts.tx, workspaceOf(given.id), files, { author: "api", jobId: given.id, step: 0 });
  draft.append("prompt", prompt);
  return draft.job;
}

/** The child starts with its parent's files as they are now. */
export async function insertChild({ tx, drafts, job: parent }: JobDraft, child: NewJob): Promise<void> {
  const current = await inSpace(tx, workspaceOf(parent.id), [], (spaceId) => filesUnder(tx, spaceId, ""));
  const files = current.map((file): FileChange => ({ path: file.path, operation: "create", content: file }));
  await insertJob(drafts, { ...child, files, parentId: parent.id, depth: parent.depth + 1 }, "delegated");
}

/** Inserts a queued job that has no history and no files yet. */
export async function insertRow(
  drafts: Drafts,
  given: Identity & Pick<Job, "title"> & Partial<Job>,
  snapshot: Snapshot,
  reason: QueueReason,
): Promise<JobDraft> {
  const { tx, now } = drafts;
  const job: Job = {
    status: "queued",
    model: snapshot.options.model,
    parentId: null,
    depth: 0,
    forkedFrom: null,
    schedule: null,
    result: null,
    output: null,
    pause: null,
    waitsForPerson: false,
    awaitedChildren: 0,
    error: null,
    steps: 0,
    usage: NO_USAGE,
    nanoUsd: 0,
    context: contextOf(1),
    window: windowFrom(1),
    runningMs: 0,
    runAt: now,
    epoch: 0,
    leaseUntil: null,
    renewedAt: now,
    crashes: 0,
    ...NO_FAILURES,
    toolCrashes: null,
    cutOffs: 0,
    invalidAnswers: 0,
    container: null,
    droppedThinking: [],
    unread: 0,
    lastMessage: 0,
    lastEvent: 0,
    createdAt: now,
    startedAt: null,
    finishedAt: null,
    ...given,
  };
  await inOrder([() => insertJobRow(tx, job), () => insertSnapshot(tx, { jobId: job.id, snapshot })]);
  if (job.memory !== null) await ensureSpace(tx, memorySpace(job.memory));
  const draft = drafts.add(job);
  draft.emit("job.queued", { reason, run_at: isoTime(job.runAt) });
  return draft;
}

/** Gives the context of a job that has made no request yet. */
export function contextOf(windows: number): Job["context"] {
  return { input_tokens: 0, cleared_tool_uses: 0, cleared_input_tokens: 0, cleared_thinking_turns: 0, windows };
}
