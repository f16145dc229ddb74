import { type Job, waitsForPerson } from "../domain/job.ts";
import { type Page, toPage } from "../domain/page.ts";
import type { JobFilter, Jobs } from "../store/jobs.ts";

const LEAST_BATCH = 200;

/** A page of jobs, newest first. `waiting` keeps only those that wait for a person, or only the others. */
export async function listJobs(jobs: Jobs, filter: JobFilter, waiting: boolean | undefined): Promise<Page<Job>> {
  if (waiting === undefined) return jobs.list(filter);
  const status = filter.status ?? (waiting ? "paused" : undefined);
  if (waiting && status !== "paused") return { items: [], more: false };

  // The store keeps a pause as text, so it cannot tell.
  const found: Job[] = [];
  for (let { before } = filter, more = true; more && found.length <= filter.limit; ) {
    const page = await jobs.list({ ...filter, status, before, limit: Math.max(filter.limit + 1, LEAST_BATCH) });
    found.push(...page.items.filter((job) => waitsForPerson(job) === waiting));
    before = page.items.at(-1)?.id;
    more = page.more;
  }
  return toPage(found, filter.limit);
}
