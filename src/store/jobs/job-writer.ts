import type { Subscription } from "../../domain/delivery.ts";
import { LeaseLostError } from "../../domain/errors.ts";
import { MAX_DEPTH } from "../../domain/jobs/children.ts";
import type { Lease } from "../../domain/jobs/job.ts";
import type { Database, WriteOptions } from "../database.ts";
import { addDeliveries } from "../webhooks/deliveries.ts";
import type { EventWatch } from "./event-watch.ts";
import { type ChildChanges, reportToParent } from "./family.ts";
import { Drafts, type JobDraft } from "./job-draft.ts";
import { lockJob, noSuchJob } from "./job-queries.ts";
import { updatePause } from "./outcome.ts";

type Change<T> = (draft: JobDraft) => T | Promise<T>;

export interface HolderOptions extends WriteOptions {
  /** Records an effect that has already happened outside, and that stays true although the job was cancelled. */
  evenIfCancelled?: boolean;
}

/** Every change to a job goes through here. It is read and written under one lock, and announced after the commit. */
export class JobWriter {
  readonly #database: Database;
  readonly #watch: EventWatch;
  readonly #subscriptions: Subscription[];

  constructor(database: Database, watch: EventWatch, subscriptions: Subscription[]) {
    this.#database = database;
    this.#watch = watch;
    this.#subscriptions = subscriptions;
  }

  /** Starts a transaction that has locked no job, as for creating one. */
  transact<T>(work: (drafts: Drafts) => Promise<T>, options?: WriteOptions): Promise<T> {
    return this.withJob(undefined, (_, drafts) => work(drafts), options);
  }

  /** `work` gets no draft when there is no such job. */
  async withJob<T>(
    id: string | undefined,
    work: (draft: JobDraft | undefined, drafts: Drafts) => T | Promise<T>,
    options?: WriteOptions,
  ): Promise<T> {
    const { result, drafts } = await this.#database.write(
      async (tx) => {
        const job = id === undefined ? undefined : await lockJob(tx, id);
        const drafts = new Drafts(tx, await tx.now());
        const result = await work(job && drafts.add(job), drafts);
        await this.#save(drafts);
        return { result, drafts };
      },
      { ...options, grouped: true },
    );
    for (const { emitted, job } of drafts.all) for (const event of emitted) this.#watch.committed(event, job);
    return result;
  }

  change<T>(id: string, change: Change<T>, options?: WriteOptions): Promise<T> {
    return this.withJob(id, (draft) => (draft ? change(draft) : Promise.reject(noSuchJob(id))), options);
  }

  /** Makes a run's change and renews its lease. The epoch shuts out a run that lost the lease and has not noticed. */
  asHolder<T>(lease: Lease, change: Change<T>, options: HolderOptions = {}): Promise<T> {
    const guarded = (draft: JobDraft | undefined): T | Promise<T> => {
      if (draft?.job.epoch !== lease.epoch) throw new LeaseLostError(lease.jobId);
      const { status, leaseUntil } = draft.job;
      if (status === "running") {
        draft.countRunningTime();
        draft.set({ leaseUntil: draft.now + lease.ms });
      } else if (!options.evenIfCancelled || leaseUntil === null) throw new LeaseLostError(lease.jobId);
      return change(draft);
    };
    return this.withJob(lease.jobId, guarded, options);
  }

  /** Saves children first, since what became of them changes their parents. */
  async #save(drafts: Drafts): Promise<void> {
    const childChanges = new Map<JobDraft, ChildChanges>();
    for (let depth = MAX_DEPTH; depth >= 0; depth--) {
      for (const draft of drafts.all.filter(({ job }) => job.depth === depth)) {
        const changes = childChanges.get(draft);
        if (changes) await updatePause(draft, changes);
        await draft.save();
        await addDeliveries(draft, this.#subscriptions);
        await reportToParent(draft, childChanges);
      }
    }
  }
}
