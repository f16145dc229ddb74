import type { Message } from "../domain/content.ts";
import type { CrashHook } from "../domain/crash-points.ts";
import type { TextDelta } from "../domain/events.ts";
import type { FileEdit } from "../domain/files.ts";
import type { Call, Job, Outcome } from "../domain/job.ts";
import type { Snapshot } from "../domain/model-options.ts";
import type { FailedAttempt, Response, Sequel, SettledCall } from "../domain/step.ts";
import type { Charge } from "../domain/usage.ts";
import type { HoldBack } from "../model/back-off.ts";
import type { Model } from "../model/model.ts";
import type { Tool } from "../tools/tool.ts";

/**
 * One job in the store, as its run sees it. Each write is one commit, waits while storage is full, and throws
 * `LeaseLostError` once the job is no longer this run's.
 */
export interface Journal {
  /** As of the latest write. */
  readonly job: Job;
  readonly messages: readonly Message[];
  calls(): Promise<Call[]>;
  /** Resolves when a paid call may be made: the lease is held, and there is room for the response. */
  confirm(): Promise<void>;
  charge(charge: Charge): Promise<void>;
  recordResponse(response: Response, sequel: Sequel, counted: Charge | undefined): Promise<void>;
  recordFailedAttempt(attempt: FailedAttempt): Promise<void>;
  startCall(call: Call): Promise<void>;
  finishCall(call: Call, settled: SettledCall, edit?: FileEdit): Promise<boolean>;
  appendResults(): Promise<void>;
  end(outcome: Outcome): Promise<void>;
}

/** One worker's turn at one job. */
export interface Run {
  journal: Journal;
  snapshot: Snapshot;
  tools: ReadonlyMap<string, Tool>;
  model: Model;
  holdBack: HoldBack;
  resultCharacters: number;
  /** Stop now: the job was cancelled or lost, or the worker is out of time. */
  abort: AbortSignal;
  /** Start nothing new, and give the job back. Raised whenever `abort` is. */
  handBack: AbortSignal;
  onText(delta: TextDelta): void;
  crashPoint: CrashHook;
}
