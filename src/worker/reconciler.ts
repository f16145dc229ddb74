import type { Logger } from "pino";
import { isUnderway, type Job } from "../domain/jobs/job.ts";
import type { JobQueue } from "../queue/redis/dispatcher.ts";
import type { Jobs } from "../store/jobs/jobs.ts";
import { messageOf } from "../util/errors.ts";
import { type Repeating, repeat, together } from "../util/timing.ts";

const EVERY_MS = 1000;
const TRIM_EVERY_MS = 10_000;
const WARN_EVERY_MS = 60_000;
const RELISTED = { paused: 1000, running: 1000, any: 100 };
const AFTER_EVERY_JOB = 101;

/** Enqueues every job that should run and has no entry that will ring, so that the queue may lose anything. */
export function startReconciler(jobs: Jobs, queue: JobQueue, log: Logger): Repeating {
  let relisted = 0;
  const { backend } = queue;
  const reconcile = async (): Promise<void> => {
    if (!backend.isReady()) return;
    // Or the store's work for this would grow with the number of processes, times the number of jobs.
    if (await backend.takeTurn("reconcile", EVERY_MS * 0.9)) await queue.reconcile(() => jobs.due());
    const generation = backend.generation();
    if (generation !== relisted) await relist(jobs, queue);
    relisted = generation;
  };
  const trim = async (): Promise<void> => {
    if (backend.isReady() && (await backend.takeTurn("trim", TRIM_EVERY_MS * 0.9))) await queue.trim();
  };
  // A Redis that is full or read-only refuses every pass, for as long as that lasts.
  let quietUntil = 0;
  const onError = (error: unknown): void => {
    if (performance.now() < quietUntil) return;
    quietUntil = performance.now() + WARN_EVERY_MS;
    log.warn(`Reconciling the queue failed, and is tried again: ${messageOf(error)}`);
  };
  return together(
    repeat(reconcile, { everyMs: EVERY_MS, restFactor: 10, onError }),
    repeat(trim, { everyMs: TRIM_EVERY_MS, onError }),
  );
}

/** An emptied queue would show an empty dashboard. A worker files each of these entries under its job's state. */
async function relist(jobs: Jobs, queue: JobQueue): Promise<void> {
  const listed: Job[] = [
    ...(await jobs.list({ status: "running", limit: RELISTED.running })).items,
    ...(await jobs.list({ status: "paused", limit: RELISTED.paused })).items,
    ...(await jobs.list({ limit: RELISTED.any })).items,
  ];
  const oldestFirst = [...new Map(listed.map((job) => [job.id, job])).values()].sort(
    (a, b) => a.createdAt - b.createdAt,
  );
  await queue.add(
    oldestFirst.map((job) => (isUnderway(job.status) ? job : { ...job, priority: AFTER_EVERY_JOB, runAt: 0 })),
  );
}
