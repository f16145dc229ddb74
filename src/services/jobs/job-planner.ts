import type { Logger } from "pino";
import { RequestError } from "../../domain/errors.ts";
import type { Delegation } from "../../domain/jobs/children.ts";
import { newId } from "../../domain/jobs/ids.ts";
import type { Job, MemoryChoice } from "../../domain/jobs/job.ts";
import { type CreateJob, type ForkJob, toBlocks } from "../../domain/jobs/requests.ts";
import type { Snapshot } from "../../domain/model/model-options.ts";
import type { Memory } from "../../memory/memory.ts";
import type { Prices } from "../../model/prices.ts";
import type { Fork } from "../../store/jobs/fork.ts";
import type { NewJob } from "../../store/jobs/job-insert.ts";
import { stringifyExactJson } from "../../util/exact-json.ts";
import { formatSize } from "../../util/format.ts";
import { checkedOptions, type NewJobDeps, newJob, withOutputFormat } from "./new-job.ts";

interface JobPlannerOptions extends NewJobDeps {
  memory: Memory;
  prices: Prices;
  log: Logger;
}

/** Works out a new job, whoever asks for it, and stores nothing. A request that cannot make one is a `RequestError`. */
export class JobPlanner {
  readonly #options: JobPlannerOptions;

  constructor(options: JobPlannerOptions) {
    this.#options = options;
  }

  async job(request: CreateJob): Promise<NewJob> {
    this.#checkMetadata(request.metadata);
    return this.#job(request);
  }

  /**
   * A caller who chose a store, or none, meant that to hold for all the work that follows. An agent without memory
   * stays without, and still hands the choice on. `origin` is the parent's, as `Jobs.memoryOrigin` gives it.
   */
  async child(parent: Job, origin: Job, delegation: Delegation): Promise<NewJob> {
    const memoryChoice = this.#memoryChoiceOf(origin);
    const hasMemory = this.#options.config.agents.get(delegation.agent)?.memory !== null;
    const { priority, metadata } = parent;
    const child = await this.#job({ ...delegation, priority, metadata, ...(hasMemory && memoryChoice) });
    return { ...child, memoryChoice };
  }

  /** The snapshot stays as it is, since the thinking and the cache of the shared steps bind to it. */
  async fork(source: Job, origin: Job, snapshot: Snapshot, request: ForkJob): Promise<Fork> {
    this.#checkMetadata(request.metadata);
    const memory = request.memory === false ? null : (request.memory ?? source.memory);
    if (memory !== null && !snapshot.tools.some(({ type }) => type === "memory_20250818")) {
      const message =
        "memory: The job has no memory tool, and a fork keeps its tools. Leave it out, or create a new job.";
      throw new RequestError("invalid_request", message);
    }
    return this.#checked({
      id: newId("job", this.#options.now()),
      agent: source.agent,
      memory,
      memoryChoice: request.memory === undefined ? this.#memoryChoiceOf(origin) : { memory: request.memory },
      priority: request.priority ?? source.priority,
      limits: { ...source.limits, ...request.limits },
      metadata: request.metadata ?? source.metadata,
      forkedFrom: { job_id: source.id, step: request.step },
      snapshot: { ...snapshot, options: checkedOptions(snapshot.options, request) },
      prompt: request.prompt === undefined ? undefined : toBlocks(request.prompt),
    });
  }

  /** Warns the operator when the model has no known price. */
  isUnpriced(jobId: string, model: string): boolean {
    if (this.#options.prices.knows(model)) return false;
    this.#options.log.warn(
      { job_id: jobId },
      `The model ${model} has no known price, so max_cost_usd counts it at the highest known rates. ` +
        "Add it under `prices` in longhaul.yaml.",
    );
    return true;
  }

  async #job(request: CreateJob): Promise<NewJob> {
    const job = newJob(request, this.#options);
    return this.#checked({ ...job, snapshot: await withOutputFormat(job.snapshot) });
  }

  /** Where no choice is recorded, a store that is not the agent's own must have been the caller's. */
  #memoryChoiceOf({ memoryChoice, memory, agent }: Job): MemoryChoice {
    if (memoryChoice) return memoryChoice;
    return memory === this.#options.config.agents.get(agent)?.memory ? {} : { memory: memory ?? false };
  }

  /** Metadata has a limit, since it is read at every step and is in every list of jobs. */
  #checkMetadata(metadata: object = {}): void {
    const { metadataBytes } = this.#options.limits;
    if (Buffer.byteLength(stringifyExactJson(metadata)) <= metadataBytes) return;
    const limit = `${formatSize(metadataBytes)} (LONGHAUL_MAX_METADATA_MB)`;
    throw new RequestError("too_large", `metadata: It may have at most ${limit}. Put large data in \`files\`.`);
  }

  async #checked<Plan extends Pick<NewJob, "id" | "memory" | "snapshot">>(
    plan: Plan,
  ): Promise<Plan & { unpriced: boolean }> {
    if (plan.memory !== null) await this.#options.memory.checkName(plan.memory);
    return { ...plan, unpriced: this.isUnpriced(plan.id, plan.snapshot.options.model) };
  }
}
