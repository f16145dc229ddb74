import type { CrashHook } from "../domain/crash-points.ts";
import type { FileEdit } from "../domain/files/file-edit.ts";
import type { Message } from "../domain/history/content.ts";
import type { FailedAttempt, Response, ResponseEffects, SettledCall } from "../domain/history/step.ts";
import type { Closing, HandoverCause, Opening } from "../domain/history/window.ts";
import type { Delegation } from "../domain/jobs/children.ts";
import type { TextDelta } from "../domain/jobs/events.ts";
import type { Call, Job, Outcome } from "../domain/jobs/job.ts";
import type { Snapshot } from "../domain/model/model-options.ts";
import type { ModelLimits } from "../domain/model/models.ts";
import type { Charge } from "../domain/model/usage.ts";
import type { Attempt, Model } from "../model/model.ts";
import type { RateLimiter } from "../model/rate-limiter.ts";
import type { JobTools } from "../tools/tool.ts";

/**
 * One job in the store, as its run sees it. Each write is one commit, and throws `LeaseLostError` once the job is no
 * longer this run's. Reads and writes wait while storage is full or away.
 */
export interface Journal {
  /** As of the latest write. */
  readonly job: Job;
  /** The current window, in the order in which it is sent. */
  readonly messages: readonly Message[];
  /** With the default policy fitted to the model. */
  readonly snapshot: Snapshot;
  /** By the store's clock, as every time in the job is. */
  now(): number;
  /** The task, and the later messages from the caller that are not withheld. */
  prompts(): Promise<Message[]>;
  /** As they are now, its parent first. */
  ancestors(): Promise<Job[]>;
  latestResponses(): Promise<Message[]>;
  calls(): Promise<Call[]>;
  /** Resolves when a paid call may be made: the lease is held, and there is room for the response. */
  confirm(): Promise<void>;
  charge(charge: Charge): Promise<void>;
  recordResponse(response: Response, effects: ResponseEffects, counted: Charge | undefined): Promise<void>;
  recordFailedAttempt(attempt: FailedAttempt): Promise<void>;
  reviseSnapshot(changes: Partial<Snapshot>): Promise<void>;
  startCall(call: Call): Promise<void>;
  /** Throws `RequestError`, having stored nothing, when no such child can be made. */
  delegate(call: Call, delegation: Delegation): Promise<void>;
  finishCall(call: Call, settled: SettledCall, edit?: FileEdit): Promise<boolean>;
  appendResults(): Promise<void>;
  joinMessages(): Promise<void>;
  nudge(words: string, outcome?: Outcome): Promise<void>;
  remind(words: string): Promise<void>;
  requestHandover(words: string, cause: HandoverCause): Promise<void>;
  openWindow(opening: Opening): Promise<void>;
  end(outcome: Outcome, closing?: Closing): Promise<void>;
}

/** Times a run's calls, for metrics and spans. Each gives what its work gives. */
export interface Observer {
  modelCall(step: number, ask: () => Promise<Attempt>, abort: AbortSignal): Promise<Attempt>;
  /** `isKnown` says that the job has such a tool. */
  toolCall<T>(step: number, call: Call, isKnown: boolean, settle: () => Promise<T>): Promise<T>;
}

/** One worker's turn at one job. */
export interface Run {
  journal: Journal;
  modelLimits: ModelLimits;
  tools: JobTools;
  model: Model;
  rateLimiter: RateLimiter;
  /** How much of a result the model gets. */
  resultCharacters(): number;
  /** Stop now: the job was cancelled or lost, or the worker is out of time. */
  abort: AbortSignal;
  /** Start nothing new, and give the job back. Raised whenever `abort` is. */
  drain: AbortSignal;
  onText(delta: TextDelta): void;
  observer: Observer;
  crashPoint: CrashHook;
}
