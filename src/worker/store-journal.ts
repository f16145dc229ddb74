import type { Journal } from "../agent/run.ts";
import type { Message } from "../domain/content.ts";
import type { FileEdit } from "../domain/files.ts";
import type { Call, Job, Lease, Outcome } from "../domain/job.ts";
import type { FailedAttempt, Response, Sequel, SettledCall } from "../domain/step.ts";
import type { Charge } from "../domain/usage.ts";
import type { Runs, Written } from "../store/runs.ts";
import type { Room } from "./room.ts";

interface JournalOptions {
  runs: Runs;
  room: Room;
  lease: Lease;
  abort: AbortSignal;
  handBack: AbortSignal;
  onWrite(job: Job): void;
}

/** A write this recent proves the lease well enough, and saves one commit a step. */
const FRESH_MS = 100;

/** A run's writes under its lease. It keeps the window in memory, so that it is read once per claim. */
export class StoreJournal implements Journal {
  job: Job;
  readonly messages: Message[];
  readonly #options: JournalOptions;

  constructor(job: Job, messages: Message[], options: JournalOptions) {
    this.job = job;
    this.messages = messages;
    this.#options = options;
  }

  calls(): Promise<Call[]> {
    return this.#options.runs.calls(this.job.id);
  }

  async confirm(): Promise<void> {
    const { room, handBack } = this.#options;
    await room.wait(handBack);
    if (Date.now() - this.job.renewedAt < FRESH_MS) return;
    await this.#write((runs, lease) => runs.confirm(lease));
  }

  async charge(charge: Charge): Promise<void> {
    await this.#write((runs, lease) => runs.charge(lease, charge));
  }

  async recordResponse(response: Response, sequel: Sequel, counted: Charge | undefined): Promise<void> {
    await this.#write((runs, lease) => runs.recordResponse(lease, response, sequel, counted));
  }

  async recordFailedAttempt(attempt: FailedAttempt): Promise<void> {
    await this.#write((runs, lease) => runs.recordFailedAttempt(lease, attempt));
  }

  async startCall(call: Call): Promise<void> {
    await this.#write((runs, lease) => runs.startCall(lease, call));
    call.attempts++;
  }

  async finishCall(call: Call, settled: SettledCall, edit?: FileEdit): Promise<boolean> {
    return (await this.#write((runs, lease) => runs.finishCall(lease, call, settled, edit))).stored;
  }

  async appendResults(): Promise<void> {
    await this.#write((runs, lease) => runs.appendResults(lease));
  }

  async end(outcome: Outcome): Promise<void> {
    await this.#write((runs, lease) => runs.end(lease, outcome));
  }

  async #write<Result extends Written>(write: (runs: Runs, lease: Lease) => Promise<Result>): Promise<Result> {
    const { runs, room, lease, abort, onWrite } = this.#options;
    const written = await room.write(() => write(runs, lease), abort);
    this.job = written.job;
    this.messages.push(...written.appended);
    onWrite(written.job);
    return written;
  }
}
