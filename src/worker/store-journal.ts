import { Mutex } from "async-mutex";
import type { Journal } from "../agent/run.ts";
import type { FileEdit } from "../domain/files/file-edit.ts";
import type { Message } from "../domain/history/content.ts";
import type { FailedAttempt, Response, ResponseEffects, SettledCall } from "../domain/history/step.ts";
import type { Closing, HandoverCause, Opening } from "../domain/history/window.ts";
import type { Delegation } from "../domain/jobs/children.ts";
import type { Call, Job, Lease, Outcome } from "../domain/jobs/job.ts";
import type { Snapshot } from "../domain/model/model-options.ts";
import type { Charge } from "../domain/model/usage.ts";
import type { History } from "../store/history/history.ts";
import type { NewJob } from "../store/jobs/job-insert.ts";
import type { Jobs } from "../store/jobs/jobs.ts";
import type { Runs, Written } from "../store/runs/journal.ts";
import type { StorageGate } from "../store/storage-gate.ts";
import type { Clock } from "../util/timing.ts";

interface JournalOptions {
  jobs: Jobs;
  runs: Runs;
  history: History;
  storageGate: StorageGate;
  now: Clock;
  lease: Lease;
  abort: AbortSignal;
  drain: AbortSignal;
  newChild(parent: Job, delegation: Delegation): Promise<NewJob>;
  onWrite(job: Job): void;
}

/** A write this recent proves the lease well enough, and saves one commit a step. */
const FRESH_MS = 100;

/** A run's writes under its lease. It keeps the current window in memory, and nothing older. */
export class StoreJournal implements Journal {
  job: Job;
  messages: Message[];
  snapshot: Snapshot;
  readonly #options: JournalOptions;
  /** Parallel calls write at once, and `job` must end as the last commit left it. */
  readonly #turn = new Mutex();
  /** Those of the latest write, if it made any. No one else changes a call before the run has. */
  #newCalls: Call[] | undefined;

  constructor(
    { job, messages, snapshot }: Pick<StoreJournal, "job" | "messages" | "snapshot">,
    options: JournalOptions,
  ) {
    this.snapshot = snapshot;
    this.job = job;
    this.messages = messages;
    this.#options = options;
  }

  now(): number {
    return this.#options.now();
  }

  async calls(): Promise<Call[]> {
    return this.#newCalls ?? this.#patiently(({ runs }) => runs.calls(this.job.id));
  }

  prompts(): Promise<Message[]> {
    return this.#patiently(({ history }) => history.prompts(this.job));
  }

  async ancestors(): Promise<Job[]> {
    return this.job.parentId ? this.#patiently(({ jobs }) => jobs.ancestors(this.job)) : [];
  }

  latestResponses(): Promise<Message[]> {
    return this.#patiently(({ history }) => history.latestResponses(this.job));
  }

  async confirm(): Promise<void> {
    const { storageGate, drain } = this.#options;
    await storageGate.wait(drain);
    if (this.now() - this.job.renewedAt < FRESH_MS) return;
    await this.#write((runs, lease) => runs.confirm(lease));
  }

  async charge(charge: Charge): Promise<void> {
    await this.#write((runs, lease) => runs.charge(lease, charge));
  }

  async recordResponse(response: Response, effects: ResponseEffects, counted: Charge | undefined): Promise<void> {
    const before = this.job.window.start;
    this.#newCalls = (await this.#write((runs, lease) => runs.recordResponse(lease, response, effects, counted))).calls;
    const { start } = this.job.window;
    if (start !== before) this.messages = this.messages.filter(({ seq }) => seq >= start);
  }

  async recordFailedAttempt(attempt: FailedAttempt): Promise<void> {
    await this.#write((runs, lease) => runs.recordFailedAttempt(lease, attempt));
  }

  async reviseSnapshot(changes: Partial<Snapshot>): Promise<void> {
    await this.#write((runs, lease) => runs.reviseSnapshot(lease, changes));
    this.snapshot = { ...this.snapshot, ...changes };
  }

  async startCall(call: Call): Promise<void> {
    await this.#write((runs, lease) => runs.startCall(lease, call));
  }

  async delegate(call: Call, delegation: Delegation): Promise<void> {
    const child = await this.#options.newChild(this.job, delegation);
    await this.#write((runs, lease) => runs.delegate(lease, call, child));
  }

  async finishCall(call: Call, settled: SettledCall, edit?: FileEdit): Promise<boolean> {
    return (await this.#write((runs, lease) => runs.finishCall(lease, call, settled, edit))).stored;
  }

  async appendResults(): Promise<void> {
    await this.#write((runs, lease) => runs.appendResults(lease));
  }

  async joinMessages(): Promise<void> {
    await this.#write((runs, lease) => runs.joinMessages(lease));
  }

  async nudge(words: string, outcome?: Outcome): Promise<void> {
    await this.#write((runs, lease) => runs.nudge(lease, words, outcome));
  }

  async remind(words: string): Promise<void> {
    await this.#write((runs, lease) => runs.remind(lease, words));
  }

  async requestHandover(words: string, cause: HandoverCause): Promise<void> {
    await this.#write((runs, lease) => runs.requestHandover(lease, words, cause));
  }

  async openWindow(opening: Opening): Promise<void> {
    await this.#write((runs, lease) => runs.openWindow(lease, opening));
    this.messages = await this.#patiently(({ history }) => history.window(this.job));
  }

  async end(outcome: Outcome, closing?: Closing): Promise<void> {
    await this.#write((runs, lease) => runs.end(lease, outcome, closing));
  }

  #write<Result extends Written>(write: (runs: Runs, lease: Lease) => Promise<Result>): Promise<Result> {
    return this.#turn.runExclusive(async () => {
      const written = await this.#patiently(({ runs, lease }) => write(runs, lease));
      this.job = written.job;
      this.#newCalls = undefined;
      this.messages.push(...written.appended);
      this.#options.onWrite(written.job);
      return written;
    });
  }

  /** A read waits too, since it may stand between something that was paid for and its commit. */
  #patiently<T>(use: (options: JournalOptions) => Promise<T>): Promise<T> {
    return this.#options.storageGate.retry(() => use(this.#options), this.#options.abort);
  }
}
