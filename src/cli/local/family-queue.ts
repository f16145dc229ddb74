import { isUnderway } from "../../domain/jobs/job.ts";
import type { Consumer, JobQueue, RunResult } from "../../queue/redis/dispatcher.ts";
import type { Jobs } from "../../store/jobs/jobs.ts";
import { repeat } from "../../util/timing.ts";

/** For what another process does to the family, which rings nothing here. */
const POLL_MS = 500;

/** The doorbell of a command with no service. It reads the store, and rings only for one job and its descendants. */
export class FamilyQueue implements Pick<JobQueue, "ring" | "forget"> {
  readonly #jobs: Jobs;
  #onRing = (): void => {};

  constructor(jobs: Jobs) {
    this.#jobs = jobs;
  }

  async ring(): Promise<void> {
    this.#onRing();
  }

  /** It holds no entries. */
  async forget(): Promise<void> {}

  of(jobId: string): Pick<JobQueue, "consume"> {
    return { consume: (handle) => this.#consume(jobId, handle) };
  }

  #consume(jobId: string, handle: (jobId: string) => Promise<RunResult>): Consumer {
    const handling = new Set<string>();
    let stopped = false;
    const take = async (id: string): Promise<void> => {
      handling.add(id);
      const fate = await handle(id).finally(() => handling.delete(id));
      // A parent whose children were quick is due again already, and its ring came while it was being handled.
      if (fate.kind === "later" && fate.afterMs === 0) setImmediate(this.#onRing);
    };
    const look = async (): Promise<void> => {
      const family = [await this.#jobs.get(jobId), ...(await this.#jobs.descendants(jobId))];
      for (const { id, status } of family) if (!stopped && isUnderway(status) && !handling.has(id)) void take(id);
    };
    // A failed look is made good by the next, and the command's own reads report a lasting fault.
    const onError = (): void => {};
    const polling = repeat(look, { everyMs: POLL_MS, onError });
    this.#onRing = () => void (stopped || look().catch(onError));
    const stop = (): Promise<void> => {
      stopped = true;
      return polling.stop();
    };
    return { stop, disconnect: stop };
  }
}
