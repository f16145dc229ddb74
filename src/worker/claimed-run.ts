import { setMaxListeners } from "node:events";
import { isDeepStrictEqual } from "node:util";
import type { Logger } from "pino";
import { capacityOf, maxResultCharacters } from "../agent/context/capacity.ts";
import { Window } from "../agent/context/window.ts";
import { runAgent } from "../agent/loop.ts";
import { knownLimits, limitsFor } from "../agent/model-limits.ts";
import { failure } from "../agent/outcomes.ts";
import type { Observer, Run } from "../agent/run.ts";
import { LeaseLostError } from "../domain/errors.ts";
import type { Job, Lease } from "../domain/jobs/job.ts";
import { hasSuspectTool } from "../domain/jobs/tool-crashes.ts";
import { LIST_PRICES, type ModelLimits, withoutDate } from "../domain/model/models.ts";
import { fitPolicy } from "../domain/model/policy.ts";
import type { ModelInfo } from "../model/catalog.ts";
import { RequestBody } from "../model/request-body.ts";
import type { JobPlanner } from "../services/jobs/job-planner.ts";
import { endRun } from "../store/jobs/outcome.ts";
import { Journal } from "../store/runs/journal.ts";
import type { StorageGate } from "../store/storage-gate.ts";
import type { Store } from "../store/store.ts";
import type { Telemetry } from "../telemetry/telemetry.ts";
import type { Toolbox } from "../tools/toolbox.ts";
import { messageOf } from "../util/errors.ts";
import type { Secrets } from "../util/secrets.ts";

export interface RunDeps extends Pick<Run, "model" | "rateLimiter" | "onText" | "crashPoint"> {
  store: Store;
  toolbox: Toolbox;
  planner: JobPlanner;
  storageGate: StorageGate;
  log: Logger;
  telemetry: Telemetry;
  secrets: Secrets;
  /** The operator caps a tool's result at this length. */
  resultCharacters: number;
}

/** Runs a job from its claim until its lease is given up. */
export class ClaimedRun {
  readonly lease: Lease;
  readonly alone: boolean;
  readonly #job: Job;
  readonly #deps: RunDeps;
  readonly #abort = new AbortController();
  readonly #drain = new AbortController();

  constructor(deps: RunDeps, { job, lease, alone }: { job: Job; lease: Lease; alone: boolean }) {
    this.#deps = deps;
    this.#job = job;
    this.lease = lease;
    this.alone = alone;
    // Each of a step's calls listens to this signal, and a step can have any number of calls.
    setMaxListeners(0, this.#abort.signal);
  }

  drain(): void {
    this.#drain.abort();
  }

  abort(): void {
    this.#abort.abort();
    this.#drain.abort();
  }

  run(): Promise<void> {
    return this.#deps.telemetry.observe(this.#job, (observer) => this.#run(observer));
  }

  async #run(observer: Observer): Promise<void> {
    const { store, storageGate, log, secrets } = this.#deps;
    try {
      return await runAgent(await this.#prepare(observer));
    } catch (error) {
      const { aborted, reason } = this.#abort.signal;
      const isExpected =
        (aborted && error === reason) || error instanceof LeaseLostError || storageGate.noteOutage(error);
      if (!isExpected && aborted)
        log.warn({ job_id: this.#job.id, err: error }, "The job met a fault as it was stopped.");
      else if (!isExpected) {
        log.error({ job_id: this.#job.id, err: error }, "The job met a fault in Longhaul itself.");
        const message = `Longhaul met a fault of its own: ${secrets.redact(messageOf(error))} The history is kept, and the job can be resumed.`;
        // The fault may have come before the run had a journal.
        const outcome = failure("internal_error", message);
        await store.writer.asHolder(this.lease, (draft) => endRun(draft, outcome)).catch(() => {});
      }
    }
    // A lease that was left to lapse would count as a crash of this job.
    await storageGate.retry(() => store.leases.release(this.lease), this.#abort.signal);
  }

  async #storeLimits(journal: Journal, limits: ModelLimits, { outage }: ModelInfo): Promise<void> {
    const { id, model } = this.#job;
    if (outage && !LIST_PRICES.has(withoutDate(model))) {
      const message = `The Models API gave no limits for ${model}, so the job keeps those that it knew. ${outage}`;
      this.#deps.log.warn({ job_id: id }, message);
    }
    if (outage || isDeepStrictEqual(limits, knownLimits(journal.snapshot))) return;
    await journal.reviseSnapshot({ modelLimits: { ...limits, model } });
  }

  async #prepare(observer: Observer): Promise<Run> {
    const { store, toolbox, planner, storageGate, ...shared } = this.#deps;
    const job = this.#job;
    const [abort, drain] = [this.#abort.signal, this.#drain.signal];
    const told = await shared.model.catalog.limitsOf(job.model);
    const stored = { job, snapshot: await store.jobs.snapshot(job.id), messages: await store.history.window(job) };
    const modelLimits = limitsFor(stored, told);
    const onWrite = (written: Job): void => {
      // Once it is past the point where workers died, the job need not keep the others out.
      if (this.alone && written.crashes === 0 && !hasSuspectTool(written)) this.drain();
    };
    const snapshot = fitPolicy(stored.snapshot, modelLimits);
    const journal = new Journal({ ...stored, snapshot }, { store, lease: this.lease, storageGate, abort, onWrite });
    await this.#storeLimits(journal, modelLimits, told);
    const resultCharacters = (): number =>
      Math.min(shared.resultCharacters, maxResultCharacters(capacityOf(modelLimits, journal.job.window)));
    const tools = toolbox.forJob(job, { snapshot: () => journal.snapshot, resultCharacters, abort });
    const planChild: Run["planChild"] = async (delegation) =>
      planner.child(journal.job, await store.jobs.memoryOrigin(journal.job), delegation);
    const [window, requestBody] = [new Window(journal), new RequestBody()];
    return {
      ...shared,
      abort,
      drain,
      planChild,
      journal,
      window,
      requestBody,
      modelLimits,
      resultCharacters,
      tools,
      observer,
    };
  }
}
