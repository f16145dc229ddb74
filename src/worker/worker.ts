import { setMaxListeners } from "node:events";
import { setImmediate as nextTurn } from "node:timers/promises";
import { Semaphore } from "async-mutex";
import type { Lease } from "../domain/jobs/job.ts";
import type { ConsumeOptions, Consumer, Dispatcher } from "../queue/dispatcher.ts";
import type { Claim } from "../store/runs/leases.ts";
import { type ModuleCall, onModuleCrash } from "../tools/module-blame.ts";
import { messageOf } from "../util/errors.ts";
import { inBatches } from "../util/page.ts";
import { abbreviate } from "../util/text.ts";
import { type Repeating, repeat, sleep, within } from "../util/timing.ts";
import { ClaimedRun, type RunDeps } from "./claimed-run.ts";

const GRACE_MS = 20_000;
const CANCEL_POLL_MS = 500;
const RETRY_MS = 1000;
const STARTS_PER_TURN = 3;

/** Claims the jobs that the dispatcher hands out, and holds their leases while they run. */
export class Worker {
  readonly #deps: RunDeps;
  readonly #options: ConsumeOptions;
  readonly #runs = new Map<string, ClaimedRun>();
  readonly #handling = new Set<Promise<unknown>>();
  /** An ordinary run takes one slot, and one that must run alone takes them all. */
  readonly #slots: Semaphore;
  /** The dispatcher may hand out a thousand jobs at once, which must not hold the event loop. */
  readonly #starts = new Semaphore(STARTS_PER_TURN);
  readonly #chores: Repeating[];
  readonly #consumer: Consumer;
  readonly #stopping = new AbortController();
  readonly #blamed = new Set<string>();
  readonly #stopListening: () => void;
  #waitingToRunAlone = 0;

  constructor(deps: RunDeps, dispatcher: Dispatcher, options: ConsumeOptions) {
    const { concurrency, leaseMs } = options;
    this.#deps = deps;
    this.#options = options;
    setMaxListeners(0, this.#stopping.signal);
    this.#slots = new Semaphore(concurrency);
    const onError = (error: unknown): void => this.#report(error);
    this.#chores = [
      repeat(() => this.#renewLeases(), { everyMs: leaseMs / 4, onError }),
      repeat(() => this.#abortLostRuns(), { everyMs: CANCEL_POLL_MS, onError }),
    ];
    this.#stopListening = onModuleCrash((call, error) => this.#stopAfterToolCrash(call, error));
    this.#consumer = dispatcher.consume((jobId) => this.#track(this.#handle(jobId)), options);
  }

  /** Takes no new step, gives running calls their grace, and hands every job back. It waits for Redis only briefly. */
  async stop(graceMs: number = GRACE_MS): Promise<void> {
    this.#stopping.abort();
    const queueSettled = this.#consumer.stop().catch(() => {});
    for (const run of this.#runs.values()) run.drain();
    await within(graceMs, Promise.all(this.#handling));
    for (const run of this.#runs.values()) run.abort();
    await within(1500, Promise.all(this.#handling));
    await within(1000, Promise.all([queueSettled, ...this.#chores.map((chore) => chore.stop())]));
    this.#consumer.disconnect?.().catch(() => {});
    this.#stopListening();
  }

  /** The process cannot be trusted for long after an uncaught error, but the other jobs keep what they have paid for. */
  async #stopAfterToolCrash({ jobId, tool }: ModuleCall, error: unknown): Promise<void> {
    const { store, log, secrets } = this.#deps;
    if (!this.#blamed.has(jobId)) {
      this.#blamed.add(jobId);
      const fields = { job_id: jobId, tool };
      log.error(fields, "A module tool threw outside its call. The worker hands its jobs back and ends.");
      const message = abbreviate(secrets.redact(messageOf(error)), 500).toWellFormed();
      this.#track(store.leases.blameTool(jobId, tool, message)).catch((fault) => this.#report(fault, jobId));
      this.#runs.get(jobId)?.abort();
    }
    await this.stop();
  }

  #track<T>(handling: Promise<T>): Promise<T> {
    this.#handling.add(handling);
    return handling.finally(() => this.#handling.delete(handling));
  }

  /** The dispatcher hands a job that is still due out again at once, so an attempt that got nowhere ends with a wait. */
  async #handle(jobId: string): Promise<void> {
    try {
      await this.#starts.runExclusive(() => nextTurn());
      if (this.#runs.has(jobId)) return await sleep(RETRY_MS, this.#stopping.signal);
      const claim = await this.#slots.runExclusive(() => this.#claimAndRun(jobId, false));
      if (claim === "must_run_alone") await this.#runAlone(jobId);
      if (claim !== "refused") this.#deps.crashPoint("job:before-settle", jobId);
    } catch (error) {
      this.#report(error, jobId);
      await sleep(RETRY_MS, this.#stopping.signal);
    }
  }

  async #runAlone(jobId: string): Promise<void> {
    this.#deps.log.warn({ job_id: jobId }, "Workers keep dying at this job's step, so it runs alone.");
    this.#waitingToRunAlone++;
    for (const run of this.#runs.values()) if (!run.alone) run.drain();
    await this.#slots.runExclusive(() => {
      this.#waitingToRunAlone--;
      return this.#claimAndRun(jobId, true);
    }, this.#options.concurrency);
  }

  async #claimAndRun(jobId: string, alone: boolean): Promise<Claim["kind"]> {
    const { store, toolbox, crashPoint } = this.#deps;
    if (this.#stopping.signal.aborted) return "refused";
    const isModuleTool = (agent: string, name: string): boolean => toolbox.isModuleTool(agent, name);
    const claim = await store.leases.claim(jobId, { ms: this.#options.leaseMs, alone, isModuleTool });
    if (claim.kind !== "claimed") return claim.kind;
    crashPoint("job:after-claim", jobId);

    const run = new ClaimedRun(this.#deps, { ...claim, alone });
    if (this.#stopping.signal.aborted || (!alone && this.#waitingToRunAlone > 0)) run.drain();
    this.#runs.set(jobId, run);
    await run.run().finally(() => this.#runs.get(jobId) === run && this.#runs.delete(jobId));
    return claim.kind;
  }

  /** Gives one batch in each turn of the event loop. */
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
