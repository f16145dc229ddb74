import { setImmediate as nextTurn } from "node:timers/promises";
import { Semaphore } from "async-mutex";
import { describeStop, isUnderway, type Job, type Lease } from "../domain/jobs/job.ts";
import type { Consumer, JobQueue, RunResult } from "../queue/redis/dispatcher.ts";
import type { Claim } from "../store/runs/leases.ts";
import { type ModuleCall, onModuleCrash } from "../tools/module-blame.ts";
import { messageOf } from "../util/errors.ts";
import { inBatches } from "../util/page.ts";
import { abbreviate } from "../util/text.ts";
import { type Repeating, repeat, within } from "../util/timing.ts";
import { ClaimedRun, type RunDeps } from "./claimed-run.ts";

export interface WorkerOptions {
  queue: Pick<JobQueue, "consume">;
  concurrency: number;
  leaseMs: number;
}

const GRACE_MS = 20_000;
const CANCEL_POLL_MS = 500;
const RETRY_MS = 1000;
const STARTS_A_TURN = 3;

/** Claims the jobs that the queue rings for, and holds their leases while they run. */
export class Worker {
  readonly #deps: RunDeps;
  readonly #options: WorkerOptions;
  readonly #runs = new Map<string, ClaimedRun>();
  readonly #handling = new Set<Promise<unknown>>();
  /** An ordinary run takes one place, and one that must run alone takes them all. */
  readonly #places: Semaphore;
  /** The queue may deliver a thousand entries at once, which must not hold the event loop. */
  readonly #starts = new Semaphore(STARTS_A_TURN);
  readonly #chores: Repeating[];
  readonly #consumer: Consumer;
  readonly #blamed = new Set<string>();
  readonly #stopListening: () => void;
  #waitingToRunAlone = 0;
  #stopping = false;

  constructor(deps: RunDeps, options: WorkerOptions) {
    const { queue, concurrency, leaseMs } = options;
    this.#deps = deps;
    this.#options = options;
    this.#places = new Semaphore(concurrency);
    const onError = (error: unknown): void => this.#report(error);
    this.#chores = [
      repeat(() => this.#renewLeases(), { everyMs: leaseMs / 4, onError }),
      repeat(() => this.#abortLostRuns(), { everyMs: CANCEL_POLL_MS, onError }),
    ];
    this.#stopListening = onModuleCrash((call, error) => this.#windDown(call, error));
    this.#consumer = queue.consume((jobId) => this.#track(this.#handle(jobId)), { concurrency, leaseMs });
  }

  /** Takes no new step, gives running calls their grace, and hands every job back. It waits for Redis only briefly. */
  async stop(graceMs: number = GRACE_MS): Promise<void> {
    this.#stopping = true;
    const queueSettled = this.#consumer.stop().catch(() => {});
    for (const run of this.#runs.values()) run.drain();
    await within(graceMs, Promise.all(this.#handling));
    for (const run of this.#runs.values()) run.abort();
    await within(1500, Promise.all(this.#handling));
    await within(1000, Promise.all([queueSettled, ...this.#chores.map((chore) => chore.stop())]));
    this.#consumer.disconnect().catch(() => {});
    this.#stopListening();
  }

  /** The process cannot be trusted for long after an uncaught error, but the other jobs keep what they have paid for. */
  async #windDown({ jobId, tool }: ModuleCall, error: unknown): Promise<void> {
    const { store, log, secrets } = this.#deps;
    if (!this.#blamed.has(jobId)) {
      this.#blamed.add(jobId);
      log.error(
        { job_id: jobId, tool },
        "A module tool threw outside its call. The worker hands its jobs back and ends.",
      );
      const words = abbreviate(secrets.redact(messageOf(error)), 500).toWellFormed();
      this.#track(store.leases.blameTool(jobId, tool, words)).catch((fault) => this.#report(fault, jobId));
      this.#runs.get(jobId)?.abort();
    }
    await this.stop();
  }

  #track<T>(handling: Promise<T>): Promise<T> {
    this.#handling.add(handling);
    return handling.finally(() => this.#handling.delete(handling));
  }

  /** Whatever happened to the run, the entry's fate follows from what the store says afterwards. */
  async #handle(jobId: string): Promise<RunResult> {
    const { store, crashPoint } = this.#deps;
    try {
      await this.#starts.runExclusive(() => nextTurn());
      if (this.#runs.has(jobId)) return { kind: "later", afterMs: this.#options.leaseMs / 2 };
      const job = await store.jobs.find(jobId);
      if (!job || !isUnderway(job.status)) return resultOf(job, store.database.now());
      const claim = await this.#places.runExclusive(() => this.#claimAndRun(jobId, false));
      if (claim === "must_run_alone") await this.#runAlone(jobId);
      if (claim !== "refused") crashPoint("job:before-settle", jobId);
      return resultOf(await store.jobs.find(jobId), store.database.now());
    } catch (error) {
      this.#report(error, jobId);
      return { kind: "later", afterMs: RETRY_MS };
    }
  }

  async #runAlone(jobId: string): Promise<void> {
    this.#deps.log.warn({ job_id: jobId }, "Workers keep dying at this job's step, so it runs alone.");
    this.#waitingToRunAlone++;
    for (const run of this.#runs.values()) if (!run.alone) run.drain();
    await this.#places.runExclusive(() => {
      this.#waitingToRunAlone--;
      return this.#claimAndRun(jobId, true);
    }, this.#options.concurrency);
  }

  async #claimAndRun(jobId: string, alone: boolean): Promise<Claim["kind"]> {
    const { store, toolbox, crashPoint } = this.#deps;
    if (this.#stopping) return "refused";
    const isModuleTool = (agent: string, name: string): boolean => toolbox.isModuleTool(agent, name);
    const claim = await store.leases.claim(jobId, { ms: this.#options.leaseMs, alone, isModuleTool });
    if (claim.kind !== "claimed") return claim.kind;
    crashPoint("job:after-claim", jobId);

    const run = new ClaimedRun(this.#deps, { ...claim, alone });
    if (this.#stopping || (!alone && this.#waitingToRunAlone > 0)) run.drain();
    this.#runs.set(jobId, run);
    await run.run().finally(() => this.#runs.get(jobId) === run && this.#runs.delete(jobId));
    return claim.kind;
  }

  /** A batch for each turn of the event loop. */
  async *#leases(): AsyncGenerator<Lease[]> {
    for (const runs of inBatches([...this.#runs.values()])) {
      yield runs.map((run) => run.lease);
      await nextTurn();
    }
  }

  async #renewLeases(): Promise<void> {
    for await (const leases of this.#leases()) await this.#deps.store.leases.renew(leases);
  }

  /** This is how a cancel reaches a run from any process, with or without Redis. */
  async #abortLostRuns(): Promise<void> {
    for await (const leases of this.#leases()) {
      for (const lease of await this.#deps.store.leases.lost(leases)) {
        const run = this.#runs.get(lease.jobId);
        if (run?.lease === lease) run.abort();
      }
    }
  }

  #report(error: unknown, jobId?: string): void {
    const { storageGate, log } = this.#deps;
    if (!storageGate.noteOutage(error))
      log.error({ job_id: jobId, err: error }, "The worker met a fault, and will try again.");
  }
}

function resultOf(job: Job | undefined, now: number): RunResult {
  if (!job) return { kind: "stopped", reason: "The store has no such job." };
  if (isUnderway(job.status)) return { kind: "later", afterMs: Math.max(job.runAt, job.leaseUntil ?? 0, now) - now };
  const reason = describeStop(job);
  return reason ? { kind: "stopped", reason } : { kind: "done" };
}
