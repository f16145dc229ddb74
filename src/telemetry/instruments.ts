import { Counter, Gauge, Histogram, type Registry } from "prom-client";

/** The buckets are in seconds, and range from a file edit to long thinking or a long queue. */
const BUCKETS = [0.01, 0.05, 0.25, 1, 2.5, 5, 10, 20, 40, 80, 160, 320, 900, 3600];

/** Creates every metric. The return type is left to be inferred, since that is what checks the names of labels. */
export function createInstruments(registry: Registry) {
  const about = <Label extends string>(name: string, help: string, labelNames: Label[]) => {
    return { name: `longhaul_${name}`, help, labelNames, registers: [registry] };
  };
  const counter = <Label extends string>(name: string, help: string, ...labels: Label[]): Counter<Label> =>
    new Counter(about(`${name}_total`, help, labels));
  const gauge = <Label extends string>(name: string, help: string, ...labels: Label[]): Gauge<Label> =>
    new Gauge(about(name, help, labels));
  const timing = <Label extends string>(name: string, help: string, ...labels: Label[]): Histogram<Label> =>
    new Histogram({ ...about(`${name}_seconds`, help, labels), buckets: BUCKETS });

  return {
    jobs: gauge("jobs", "Jobs in the store, by status. Every process gives the same figure.", "status"),
    oldestWait: gauge("queue_oldest_wait_seconds", "How long the longest-waiting job that is due has waited."),
    storeUp: gauge("store_up", "1 if the store answered this scrape."),
    storeSize: gauge("store_size_bytes", "The size of the database."),
    storeFree: gauge("store_free_bytes", "The part of the database's file that erased rows have left unused."),
    storeLog: gauge("store_wal_size_bytes", "The size of the database's write-ahead log."),

    queueWait: timing("queue_wait", "From when a job was due until a worker started it.", "agent"),
    step: timing("step_duration", "From a step's first model call until its tools have run.", "agent"),
    modelCall: timing("model_call_duration", "One attempt at a response.", "model", "outcome"),
    toolCall: timing("tool_call_duration", "One tool call, until its result is stored.", "tool", "outcome"),

    tokens: counter("tokens", "Tokens of all model calls, failed ones included.", "agent", "model", "type"),
    cost: counter("cost_usd", "The cost of calls to models with a known price.", "agent", "model"),
    clearings: counter("context_clearings", "Steps at which the API cleared more than before.", "agent"),
    windows: counter("context_windows", "New windows that jobs have opened.", "agent", "reason"),
    retries: counter("retries", "Failed attempts at a step that are tried again.", "agent"),
    crashes: counter("crashes", "Jobs taken over from a worker that died or froze.", "agent"),
    pauses: counter("job_pauses", "Times that a job paused.", "agent", "reason"),
    finished: counter("jobs_finished", "Times that a job finished.", "agent", "status"),

    runs: gauge("worker_runs", "Jobs that this process is running."),
    memory: gauge("process_resident_memory_bytes", "The memory that this process holds."),
    cpu: counter("process_cpu_seconds", "The processor time that this process has used."),
  };
}
