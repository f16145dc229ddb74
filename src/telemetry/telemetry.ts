import { type ProxyTracerProvider, trace } from "@opentelemetry/api";
import type { Observer } from "../agent/run.ts";
import type { Job } from "../domain/jobs/job.ts";
import type { Store } from "../store/store.ts";
import { within } from "../util/timing.ts";
import { Metrics, type MetricsDeps } from "./metrics.ts";
import { RunObserver } from "./run-observer.ts";

/** About this much of a supervisor's stop timeout is left once running calls have had their grace period. */
const FLUSH_MS = 1500;

type TelemetryDeps = Pick<MetricsDeps, "config" | "prices"> & { store: Pick<Store, "jobs" | "watch" | "database"> };

/** One process's metrics and spans. */
export class Telemetry {
  readonly metrics: Metrics;
  readonly #observers = new Map<string, RunObserver>();

  constructor({ store, ...deps }: TelemetryDeps) {
    this.metrics = new Metrics({ ...deps, jobs: store.jobs, database: store.database });
    store.watch.onCommit((event, job) => {
      this.metrics.countEvent(event, job);
      this.#observers.get(job.id)?.onEvent(event, job);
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

  /** An SDK sends spans in batches, and the last ones end too late for the operator's own SIGTERM handler. */
  async flush(): Promise<void> {
    // OpenTelemetry's API has no `forceFlush`, but every SDK's provider has one.
    const registered = trace.getTracerProvider() as Partial<ProxyTracerProvider>;
    const provider = (registered.getDelegate?.() ?? registered) as { forceFlush?(): Promise<void> };
    await within(FLUSH_MS, Promise.resolve(provider.forceFlush?.()));
  }
}
