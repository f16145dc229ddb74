import type { FileEdit } from "../../domain/files/file-edit.ts";
import { type Message, resultBlock, type ToolResult, textBlock } from "../../domain/history/content.ts";
import type { FailedAttempt, Response, ResponseEffects, SettledCall } from "../../domain/history/step.ts";
import type { Closing, HandoverCause, Opening } from "../../domain/history/window.ts";
import { type Call, isoTime, type Job, type Lease, NO_FAILURES, type Outcome } from "../../domain/jobs/job.ts";
import type { Snapshot } from "../../domain/model/model-options.ts";
import { type Charge, remainingCharge } from "../../domain/model/usage.ts";
import type { Database } from "../database.ts";
import { applyChanges, markSeen, preconditionsHold } from "../files/file-writes.ts";
import { addCharge } from "../jobs/family.ts";
import { joinMessages, receiveMessage } from "../jobs/inbox.ts";
import type { JobDraft } from "../jobs/job-draft.ts";
import { insertChild, type NewJob } from "../jobs/job-insert.ts";
import type { JobWriter } from "../jobs/job-writer.ts";
import { endRun } from "../jobs/outcome.ts";
import { reviseSnapshot } from "../jobs/snapshots.ts";
import { resultRemainders } from "../tables.ts";
import { insertCalls, readCalls, takeCalls, updateCall } from "./calls.ts";
import { appendResponse, closeWindow, openWindow, requestHandover } from "./window-writes.ts";

/** The job after a run's write, and the messages that the write appended. */
export interface Written {
  job: Job;
  appended: Message[];
}

/** What a run writes. Each method is one transaction, and throws `LeaseLostError` unless the lease is held. */
export class Runs {
  readonly #database: Database;
  readonly #writer: JobWriter;

  constructor(database: Database, writer: JobWriter) {
    this.#database = database;
    this.#writer = writer;
  }

  calls(jobId: string): Promise<Call[]> {
    return this.#database.read((tx) => readCalls(tx, jobId));
  }

  confirm(lease: Lease): Promise<Written> {
    return this.#writer.asHolder(lease, (draft) => draft);
  }

  charge(lease: Lease, charge: Charge): Promise<Written> {
    return this.#writer.asHolder(lease, (draft) => addCharge(draft, charge), { evenIfCancelled: true });
  }

  /** `counted` is the part of the response's charge that was stored while it streamed. */
  recordResponse(
    lease: Lease,
    response: Response,
    effects: ResponseEffects,
    counted: Charge | undefined,
  ): Promise<Written & { calls: Call[] }> {
    const record = async (draft: JobDraft): Promise<Written & { calls: Call[] }> => {
      const { tx, job } = draft;
      await addCharge(draft, remainingCharge(response.charge, counted));
      const cutOffs = effects.cutOff ? job.cutOffs + 1 : 0;
      draft.set({ steps: job.steps + 1, cutOffs, crashes: 0, ...NO_FAILURES });
      if (effects.invalidAnswer) draft.set({ invalidAnswers: job.invalidAnswers + 1 });
      // The API may name it only in the response that made it.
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
      return { job, appended: draft.appended, calls };
    };
    return this.#writer.asHolder(lease, record, { synced: effects.calls?.some(({ attempts }) => attempts > 0) });
  }

  recordFailedAttempt(lease: Lease, failed: FailedAttempt): Promise<Written> {
    const { message, retryAt, dropThinkingFrom, dropContainer, refused, closing, mayBePaid } = failed;
    return this.#writer.asHolder(lease, (draft) => {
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
      return draft;
    });
  }

  reviseSnapshot(lease: Lease, changes: Partial<Snapshot>): Promise<Written> {
    return this.#writer.asHolder(lease, async (draft) => {
      await reviseSnapshot(draft.tx, lease.jobId, changes);
      draft.set({ failedAttempts: 0, failingSince: null });
      return draft;
    });
  }

  /** Uses up the call's approval, so that one approval starts one attempt. */
  startCall(lease: Lease, call: Call): Promise<Written> {
    const start = async (draft: JobDraft): Promise<Written> => {
      const attempts = call.attempts + 1;
      await updateCall(draft.tx, lease.jobId, call, { attempts, waiting: false, decision: null });
      emitCalled(draft, call, attempts);
      return draft;
    };
    return this.#writer.asHolder(lease, start, { synced: true });
  }

  /** The child and the call's mark are one commit, so a call never has two children. */
  delegate(lease: Lease, call: Call, child: NewJob): Promise<Written> {
    return this.#writer.asHolder(lease, async (draft) => {
      await insertChild(draft, child);
      await updateCall(draft.tx, lease.jobId, call, { attempts: 1, childId: child.id });
      emitCalled(draft, call, 1, child.id);
      return draft;
    });
  }

  /** Stores the result and its edit together. When a precondition of the edit no longer holds, it stores neither. */
  finishCall(lease: Lease, call: Call, settled: SettledCall, edit?: FileEdit): Promise<Written & { stored: boolean }> {
    const finish = async (draft: JobDraft): Promise<Written & { stored: boolean }> => {
      const { tx, job } = draft;
      if (edit && !(await preconditionsHold(tx, edit))) return { job, appended: [], stored: false };
      const { result, remainder } = settled;
      if (settled.endsStep && job.status === "running") {
        await takeCalls(tx, job.id);
        draft.append("results", [resultBlock(call.toolUseId, result)]);
      } else await updateCall(tx, job.id, call, { result, waiting: false });
      if (remainder) {
        await tx
          .insert(resultRemainders)
          .values({ jobId: job.id, step: job.steps, toolUseId: call.toolUseId, ...remainder });
      }
      emitFinished(draft, call, result);
      if (settled.message) await receiveMessage(draft, settled.message);
      if (edit) await applyEdit(draft, edit);
      if (job.toolCrashes?.deaths && call.attempts > 0 && !result.isError) {
        draft.set({ toolCrashes: { ...job.toolCrashes, deaths: 0 } });
      }
      draft.set({ crashes: 0 });
      return { job, appended: draft.appended, stored: true };
    };
    // The memory folder is written next, and must not get ahead of the store in a power cut.
    const synced = edit?.space.kind === "memory" && edit.changes.length > 0;
    return this.#writer.asHolder(lease, finish, { synced, evenIfCancelled: !edit && call.attempts > 0 });
  }

  /** Moves the step's results into one message, in the order of the calls. */
  appendResults(lease: Lease): Promise<Written> {
    return this.#writer.asHolder(lease, async (draft) => {
      const content = (await takeCalls(draft.tx, lease.jobId)).map(({ toolUseId, result }) => {
        if (!result) throw new Error(`The call ${toolUseId} has no result yet.`);
        return resultBlock(toolUseId, result);
      });
      draft.append("results", content);
      draft.set({ crashes: 0 });
      return draft;
    });
  }

  joinMessages(lease: Lease): Promise<Written> {
    return this.#writer.asHolder(lease, joinMessages);
  }

  /** With an `outcome` the run ends too, and the model reads the words when the job is resumed. */
  nudge(lease: Lease, words: string, outcome?: Outcome): Promise<Written> {
    return this.#writer.asHolder(lease, async (draft) => {
      draft.append("nudge", [textBlock(words)]);
      if (outcome) await endRun(draft, outcome);
      return draft;
    });
  }

  remind(lease: Lease, words: string): Promise<Written> {
    return this.#writer.asHolder(lease, (draft) => {
      const seq = draft.append("reminder", [textBlock(words)]);
      draft.emit("context.reminded", { step: draft.job.steps, message_seq: seq });
      return draft;
    });
  }

  requestHandover(lease: Lease, words: string, cause: HandoverCause): Promise<Written> {
    return this.#writer.asHolder(lease, (draft) => requestHandover(draft, words, cause));
  }

  openWindow(lease: Lease, opening: Opening): Promise<Written> {
    return this.#writer.asHolder(lease, (draft) => openWindow(draft, opening));
  }

  /** With `closing`, the job goes on in a new window if it is resumed. */
  end(lease: Lease, outcome: Outcome, closing?: Closing): Promise<Written> {
    return this.#writer.asHolder(lease, async (draft) => {
      if (closing) closeWindow(draft, closing);
      await endRun(draft, outcome);
      return draft;
    });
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

/** A call that needed no mark before it ran gets both of its events here. */
function emitFinished(draft: JobDraft, call: NamedCall, { isError }: ToolResult): void {
  if (call.attempts === 0) emitCalled(draft, call, 1);
  draft.emit("tool.finished", {
    step: draft.job.steps,
    tool_use_id: call.toolUseId,
    name: call.name,
    is_error: isError,
  });
}

async function applyEdit(draft: JobDraft, { space, changes, seen }: FileEdit): Promise<void> {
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
