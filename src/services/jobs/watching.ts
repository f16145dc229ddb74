import type { JobEvent } from "../../domain/jobs/events.ts";
import { isFinished, isUnderway, type Job } from "../../domain/jobs/job.ts";
import type { Store } from "../../store/store.ts";

const BATCH = 500;

/** The job once it is neither queued nor running, or as it is when the signal is raised. */
export async function waitForJob({ jobs, watch }: Store, id: string, signal: AbortSignal): Promise<Job> {
  for (;;) {
    const job = await jobs.get(id);
    if (!isUnderway(job.status) || signal.aborted) return job;
    await watch.next(id, job.lastEvent, signal);
  }
}

/** Each event numbered above `after`, as it is committed, until the job has finished or the signal is raised. */
export async function* followEvents(
  store: Store,
  id: string,
  after: number,
  signal: AbortSignal,
): AsyncGenerator<JobEvent> {
  let last = after;
  while (!signal.aborted) {
    const job = await store.jobs.find(id);
    // Only a finished job can have been erased.
    if (!job) return;
    if (job.lastEvent > last) {
      const { items } = await store.history.events(id, { after: last, limit: BATCH });
      yield* items;
      last += items.length;
    } else if (isFinished(job.status)) return;
    else await store.watch.next(id, job.lastEvent, signal);
  }
}
