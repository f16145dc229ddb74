import { Mutex } from "async-mutex";
import type { FileEdit } from "../../domain/files/file-edit.ts";
import { type Message, resultBlock, type ToolResult, textBlock } from "../../domain/history/content.ts";
import type { FailedAttempt, Response, ResponseEffects, SettledCall } from "../../domain/history/step.ts";
import type { Closing, HandoverCause, Opening } from "../../domain/history/window.ts";
import { type Call, isoTime, type Job, type Lease, NO_FAILURES, type Outcome } from "../../domain/jobs/job.ts";
import type { Snapshot } from "../../domain/model/model-options.ts";
import { type Charge, remainingCharge } from "../../domain/model/usage.ts";
import { applyChanges, checkPreconditions, markSeen } from "../files/file-writes.ts";
import { addCharge } from "../jobs/family.ts";
import { joinMessages, receiveMessage } from "../jobs/inbox.ts";
import type { JobDraft } from "../jobs/job-draft.ts";
import { insertChild, type NewJob } from "../jobs/job-insert.ts";
import type { HolderOptions } from "../jobs/job-writer.ts";
import { endRun } from "../jobs/outcome.ts";
import { reviseSnapshot } from "../jobs/snapshots.ts";
import type { StorageGate } from "../storage-gate.ts";
import type { Store } from "../store.ts";
import { resultRemainders } from "../tables.ts";
import { deleteCalls, insertCalls, readCalls, updateCall } from "./calls.ts";
import { appendResponse, closeWindow, openWindow } from "./window-writes.ts";

interface JournalOptions {
  store: Store;
  lease: Lease;
  storageGate: StorageGate;
  /** Ends the wait of a read or a write for storage. */
  abort: AbortSignal;
  onWrite(job: Job): void;
}

/** A write this recent proves the lease well enough, which saves one commit a step. */
const FRESH_LEASE_MS = 100;

/**
 * A journal is one job in the store, as its run sees it. Each write is one commit, and throws `LeaseLostError` once the
 * job is no longer this run's. Reads and writes wait while storage is full or unreachable.
 */
export class Journal {
  /** This is the job as the latest write left it. */
  job: Job;
  /** These are the current window's messages, in the order in which they are sent. No older ones are kept in memory. */
  messages: Message[];
  /** The snapshot has its default policy fitted to the model. */
  snapshot: Snapshot;
  readonly #options: JournalOptions;
  /** Parallel calls write at once, and `job` must end as the last commit left it. */
  readonly #mutex = new Mutex();
  /** Keeping the calls that the latest write inserted saves a query. Nobody else changes one before the run has. */
  #newCalls: Call[] | undefined;

  constructor({ job, messages, snapshot }: Pick<Journal, "job" | "messages" | "snapshot">, options: JournalOptions) {
    this.job = job;
    this.messages = messages;
    this.snapshot = snapshot;
    this.#options = options;
  }

  /** Every time in a job is by the store's clock, so the run uses that clock too. */
  now(): number {
    return this.#options.store.database.now();
  }

  async calls(): Promise<Call[]> {
    return this.#newCalls ?? this.#withStore(({ jobs }) => jobs.calls(this.job.id));
  }

  /** Reads the task, and the caller's later messages that are still sent. */
  prompts(): Promise<Message[]> {
    return this.#withStore(({ history }) => history.prompts(this.job));
  }

  /** Reads the job's ancestors as they are now, its parent first. */
  async ancestors(): Promise<Job[]> {
    return this.job.parentId ? this.#withStore(({ jobs }) => jobs.ancestors(this.job)) : [];
  }

  latestResponses(): Promise<Message[]> {
    return this.#withStore(({ history }) => history.latestResponses(this.job));
  }

  /** Resolves when a paid call may be made: storage can take the response, and the lease is held. */
  async confirm(drain: AbortSignal): Promise<void> {
    await this.#options.storageGate.wait(drain);
    if (this.now() - this.job.renewedAt >= FRESH_LEASE_MS) await this.#write(() => {});
  }

  async charge(charge: Charge): Promise<void> {
    await this.#write((draft) => addCharge(draft, charge), { evenIfCancelled: true });
  }

  /** `counted` is the part of the response's charge that was stored while it streamed. */
  async recordResponse(response: Response, effects: ResponseEffects, counted?: Charge): Promise<void> {
    const record = async (draft: JobDraft): Promise<Call[]> => {
      const { tx, job } = draft;
      await addCharge(draft, remainingCharge(response.charge, counted));
      const cutOffs = effects.cutOff ? job.cutOffs + 1 : 0;
      draft.set({ steps: job.steps + 1, cutOffs, crashes: 0, ...NO_FAILURES });
      if (effects.invalidAnswer) draft.set({ invalidAnswers: job.invalidAnswers + 1 });
      // The API may name a container only in the response that made it.
      if (response.container) draft.set({ container: response.container });
      await appendResponse(draft, response, effects.cleared ?? []);
      const calls = await insertCalls(tx, job.id, effects.calls ?? []);
      for (const call of calls) {
        if (call.result) emitFinished(draft, call, call.result);
        else if (call.attempts > 0) emitCalled(draft, call, call.attempts);
      }
      if (effects.nudge) draft.append("nudge", [textBlock(effects.nudge)]);
      if (effects.closing) closeWindow(draft, effects.closing);
      if (effects.outcome) await endRun(draft, effects.outcome);
      return calls;
    };
    const startBefore = this.job.window.start;
    this.#newCalls = await this.#write(record, { synced: effects.calls?.some(({ attempts }) => attempts > 0) });
    // A summary in the response has started a new window.
    const { start } = this.job.window;
    if (start !== startBefore) this.messages = this.messages.filter(({ seq }) => seq >= start);
  }

  recordFailedAttempt(failed: FailedAttempt): Promise<void> {
    const { message, retryAt, dropThinkingFrom, dropContainer, refused, closing, mayBePaid } = failed;
    return this.#write((draft) => {
      const { job, now } = draft;
      const attempt = job.failedAttempts + 1;
      draft.set({ failedAttempts: attempt, failingSince: job.failingSince ?? now, runAt: retryAt });
      if (dropThinkingFrom !== undefined) {
        draft.set({ droppedThinking: [...job.droppedThinking, [dropThinkingFrom, job.lastMessage]] });
      }
      if (dropContainer) draft.set({ container: null });
      if (refused) draft.set({ window: { ...job.window, refused } });
      if (closing) closeWindow(draft, closing);
      if (mayBePaid) draft.set({ paidFailures: job.paidFailures + 1 });
      draft.emit("model.retrying", { step: job.steps + 1, attempt, message, retry_at: isoTime(retryAt) });
    });
  }

  async reviseSnapshot(changes: Partial<Snapshot>): Promise<void> {
    await this.#write(async (draft) => {
      await reviseSnapshot(draft.tx, draft.job.id, changes);
      draft.set({ failedAttempts: 0, failingSince: null });
    });
    this.snapshot = { ...this.snapshot, ...changes };
  }

  /** Uses up the call's approval, so that one approval starts one attempt. */
  startCall(call: Call): Promise<void> {
    const attempts = call.attempts + 1;
    const start = async (draft: JobDraft): Promise<void> => {
      await updateCall(draft, call, { attempts, waiting: false, decision: null });
      emitCalled(draft, call, attempts);
    };
    return this.#write(start, { synced: true });
  }

  /** The child and the call's start are one commit, so a call never has two children. */
  delegate(call: Call, child: NewJob): Promise<void> {
    return this.#write(async (draft) => {
      await insertChild(draft, child);
      await updateCall(draft, call, { attempts: 1, childId: child.id });
      emitCalled(draft, call, 1, child.id);
    });
  }

  /** Stores the result and its edit together. On an `EditConflictError` it has stored neither. */
  finishCall(call: Call, { result, remainder, message, endsStep }: SettledCall, edit?: FileEdit): Promise<void> {
    const { toolUseId } = call;
    const finish = async (draft: JobDraft): Promise<void> => {
      const { tx, job } = draft;
      if (edit) await checkPreconditions(tx, edit);
      if (endsStep && job.status === "running") {
        await deleteCalls(tx, job.id);
        draft.append("results", [resultBlock(toolUseId, result)]);
      } else await updateCall(draft, call, { result, waiting: false });
      if (remainder)
        await tx.insert(resultRemainders).values({ jobId: job.id, step: job.steps, toolUseId, ...remainder });
      emitFinished(draft, call, result);
      if (message) await receiveMessage(draft, message);
      if (edit) await applyEdit(draft, edit);
      if (job.toolCrashes?.deaths && call.attempts > 0 && !result.isError) {
        draft.set({ toolCrashes: { ...job.toolCrashes, deaths: 0 } });
      }
      draft.set({ crashes: 0 });
    };
    // The memory folder is written next, and must not get ahead of the store in a power cut.
    const synced = edit?.space.kind === "memory" && edit.changes.length > 0;
    return this.#write(finish, { synced, evenIfCancelled: !edit && call.attempts > 0 });
  }

  /** Moves the step's results into one message, in the order of the calls. */
  appendResults(): Promise<void> {
    return this.#write(async (draft) => {
      const content = (await readCalls(draft.tx, draft.job.id)).map(({ toolUseId, result }) => {
        if (!result) throw new Error(`The call ${toolUseId} has no result yet.`);
        return resultBlock(toolUseId, result);
      });
      await deleteCalls(draft.tx, draft.job.id);
      draft.append("results", content);
      draft.set({ crashes: 0 });
    });
  }

  async joinMessages(): Promise<void> {
    await this.#write(joinMessages);
  }

  /** With an `outcome` the run ends too, and the model reads the text when the job is resumed. */
  nudge(text: string, outcome?: Outcome): Promise<void> {
    return this.#write(async (draft) => {
      draft.append("nudge", [textBlock(text)]);
      if (outcome) await endRun(draft, outcome);
    });
  }

  remind(text: string): Promise<void> {
    return this.#write((draft) => {
      const seq = draft.append("reminder", [textBlock(text)]);
      draft.emit("context.reminded", { step: draft.job.steps, message_seq: seq });
    });
  }

  requestHandover(text: string, cause: HandoverCause): Promise<void> {
    return this.#write((draft) => {
      const { window, steps: step } = draft.job;
      const seq = draft.append("handover", [textBlock(text)]);
      draft.set({ window: { ...window, handover: { seq, step } } });
      draft.emit("context.handover_requested", { step, message_seq: seq, cause });
    });
  }

  /** One commit ends the old window and starts the new one, so a crash leaves the job in one or the other. */
  async openWindow(opening: Opening): Promise<void> {
    await this.#write((draft) => openWindow(draft, opening));
    this.messages = await this.#withStore(({ history }) => history.window(this.job));
  }

  /** With `closing`, the job goes on in a new window if it is resumed. */
  end(outcome: Outcome, closing?: Closing): Promise<void> {
    return this.#write((draft) => {
      if (closing) closeWindow(draft, closing);
      return endRun(draft, outcome);
    });
  }

  /** Commits `change` under the lease, and then brings the job and the window in memory up to date. */
  #write<T>(change: (draft: JobDraft) => T | Promise<T>, options?: HolderOptions): Promise<T> {
    const { lease, onWrite } = this.#options;
    return this.#mutex.runExclusive(async () => {
      const { draft, result } = await this.#withStore(({ writer }) =>
        writer.asHolder(lease, async (draft) => ({ draft, result: await change(draft) }), options),
      );
      this.job = draft.job;
      this.messages.push(...draft.appended);
      this.#newCalls = undefined;
      onWrite(draft.job);
      return result;
    });
  }

  /** A read waits for storage too, since it may stand between something that was paid for and its commit. */
  #withStore<T>(use: (store: Store) => Promise<T>): Promise<T> {
    const { store, storageGate, abort } = this.#options;
    return storageGate.retry(() => use(store), abort);
  }
}

type NamedCall = Pick<Call, "toolUseId" | "name" | "summary" | "attempts">;

function emitCalled(draft: JobDraft, { toolUseId, name, summary }: NamedCall, attempt: number, childId?: string): void {
  draft.emit("tool.called", {
    step: draft.job.steps,
    tool_use_id: toolUseId,
    name,
    summary,
    attempt,
    child_id: childId,
  });
}

/** A call that was not stored as started before it ran gets both of its events here. */
function emitFinished(draft: JobDraft, call: NamedCall, { isError }: ToolResult): void {
  if (call.attempts === 0) emitCalled(draft, call, 1);
  draft.emit("tool.finished", {
    step: draft.job.steps,
    tool_use_id: call.toolUseId,
    name: call.name,
    is_error: isError,
  });
}

async function applyEdit(draft: JobDraft, { space, changes, seen = [] }: FileEdit): Promise<void> {
  const { tx, job } = draft;
  const written = await applyChanges(tx, space, changes, { author: "job", jobId: job.id, step: job.steps });
  if (space.kind !== "memory") return;
  // An edit to a file that others have changed since the job looked does not show it their lines.
  const known = new Map(seen.map(({ path, versionId }) => [path, versionId]));
  for (const { path, operation, id: versionId } of written) {
    if (operation === "create" || known.has(path)) known.set(path, versionId);
  }
  await markSeen(tx, job.id, known);
  for (const { path, operation, id: versionId } of written) {
    draft.emit("memory.changed", { step: job.steps, store: space.name, path, operation, version_id: versionId });
  }
}
