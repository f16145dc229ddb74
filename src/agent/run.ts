import type { CrashHook } from "../domain/crash-points.ts";
import type { Delegation } from "../domain/jobs/children.ts";
import type { TextDelta } from "../domain/jobs/events.ts";
import type { Call } from "../domain/jobs/job.ts";
import type { ModelLimits } from "../domain/model/models.ts";
import type { Attempt, Model } from "../model/model.ts";
import type { RateLimiter } from "../model/rate-limiter.ts";
import type { RequestBody } from "../model/request-body.ts";
import type { NewJob } from "../store/jobs/job-insert.ts";
import type { Journal } from "../store/runs/journal.ts";
import type { JobTools } from "../tools/tool.ts";
import type { Window } from "./context/window.ts";

/** Times a run's calls, for metrics and spans. Each method returns the result of the work that it wraps. */
export interface Observer {
  modelCall(step: number, ask: () => Promise<Attempt>, abort: AbortSignal): Promise<Attempt>;
  /** `isKnown` says that the job has such a tool. */
  toolCall<T>(step: number, call: Call, isKnown: boolean, settle: () => Promise<T>): Promise<T>;
}

/** A run is one worker's turn at one job. */
export interface Run {
  journal: Journal;
  window: Window;
  requestBody: RequestBody;
  modelLimits: ModelLimits;
  tools: JobTools;
  model: Model;
  rateLimiter: RateLimiter;
  /** Returns how many characters of a result the model gets. */
  resultCharacters(): number;
  /** Stores nothing, and throws `RequestError` when no such child can be made. */
  planChild(delegation: Delegation): Promise<NewJob>;
  /** This stops the run at once: the job was cancelled or lost, or the worker is out of time. */
  abort: AbortSignal;
  /** This tells the run to start nothing new and requeue the job. It is raised whenever `abort` is. */
  drain: AbortSignal;
  onText(delta: TextDelta): void;
  observer: Observer;
  crashPoint: CrashHook;
}
