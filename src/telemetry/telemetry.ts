import { type ProxyTracerProvider, trace } from "@opentelemetry/api";
import type { Observer } from "../agent/run.ts";
import type { Job } from "../domain/jobs/job.ts";
import type { Store } from "../store/store.ts";
import { within } from "../util/timing.ts";
import { Metrics, type MetricsDeps } from "./metrics.ts";
import { RunObserver } from "./run-observer.ts";

/** What is left of a supervisor's patience once running calls have had their grace. */
const FLUSH_MS = 1500;

/** One process's metrics and spans. */
export class Telemetry {
  readonly metrics: Metrics;
  readonly #observers = new Map<string, RunObserver>();

  constructor({
    store,
    ...parts
  }: Pick<MetricsDeps, "config" | "prices"> & { store: Pick<Store, "jobs" | "watch" | "database"> }) {
    this.metrics = new Metrics({ ...parts, jobs: store.jobs, database: store.database });
    store.watch.onCommit((event, job) => {
      this.metrics.countEvent(event, job);
      this.#observers.get(job.id)?.hear(event, job);
    });
  }

  async observe(job: Job, run: (observer: Observer) => Promise<void>): Promise<void> {
    const observer = new RunObserver(job, this.metrics);
    this.metrics.countRuns(this.#observers.set(job.id, observer).size);
    try {
      await run(observer);
    } finally {
      observer.end();
      if (this.#observers.get(job.id) === observer) this.#observers.delete(job.id);
      this.metrics.countRuns(this.#observers.size);
    }
  }

  /** The last spans end after SIGTERM, too late for a handler of the operator's, and an SDK sends them in batches. */
  async flush(): Promise<void> {
    // The API has no word for this, but every SDK's provider has.
    const registered = trace.getTracerProvider() as Partial<ProxyTracerProvider>;
    const provider = (registered.getDelegate?.() ?? registered) as { forceFlush?(): Promise<void> };
    await within(FLUSH_MS, Promise.resolve(provider.forceFlush?.()));
  }
}
