import { type Gauge, Registry } from "prom-client";
import type { Config } from "../config/config.ts";
import type { JobEvent } from "../domain/jobs/events.ts";
import { type Job, pauseReasonSchema, statusSchema } from "../domain/jobs/job.ts";
import { type Charge, toUsd, type Usage } from "../domain/model/usage.ts";
import type { Prices } from "../model/prices.ts";
import type { Database } from "../store/database.ts";
import type { Jobs } from "../store/jobs/jobs.ts";
import { within } from "../util/timing.ts";
import { createInstruments } from "./instruments.ts";
import { boundedLabel, OTHER } from "./labels.ts";

export interface MetricsDeps {
  config: Config;
  prices: Prices;
  jobs: Pick<Jobs, "census">;
  database: Pick<Database, "size" | "now">;
}

const MAX_MODELS = 50;
const MAX_TOOLS = 200;
/** This is below Prometheus's scrape timeout, so that a store that hangs does not cost the other metrics. */
const STORE_TIMEOUT_MS = 3000;

const TOKEN_TYPES: [keyof Usage, string][] = [
  ["input_tokens", "input"],
  ["output_tokens", "output"],
  ["cache_read_input_tokens", "cache_read"],
  ["cache_creation_input_tokens", "cache_write"],
];

/** Counts what this process has done since it started. The store is queried only during a scrape. */
export class Metrics {
  readonly #deps: MetricsDeps;
  readonly #registry = new Registry();
  readonly #instruments = createInstruments(this.#registry);
  readonly #modelLabel = boundedLabel(MAX_MODELS);
  readonly #toolLabel = boundedLabel(MAX_TOOLS);
  readonly #agentsModels: Set<string>;

  constructor(deps: MetricsDeps) {
    const agents = [...deps.config.agents.values()];
    this.#deps = deps;
    this.#agentsModels = new Set(agents.map(({ options }) => options.model));
    for (const { name, options } of agents) this.#startAtZero(name, this.#modelLabel(options.model));
  }

  get contentType(): string {
    return this.#registry.contentType;
  }

  /** Gives the metrics in Prometheus's text format. */
  async read(): Promise<string> {
    const { jobs, oldestWait, storeUp, storeSize, storeFree, storeLog, memory, cpu } = this.#instruments;
    const { database } = this.#deps;
    const ask = <T>(answer: Promise<T>): Promise<T | undefined> =>
      within(STORE_TIMEOUT_MS, answer).catch(() => undefined);
    const [census, size] = await Promise.all([ask(this.#deps.jobs.census()), ask(database.size())]);
    storeUp.set(census ? 1 : 0);
    // A missing figure is better than a stale one.
    jobs.reset();
    oldestWait.remove();
    if (census) {
      for (const status of statusSchema.options) jobs.set({ status }, census.counts[status] ?? 0);
      oldestWait.set(secondsSince(census.firstRunAt ?? Number.POSITIVE_INFINITY, database.now()));
    }
    setIfKnown(storeSize, size?.bytes);
    setIfKnown(storeFree, size?.freeBytes);
    setIfKnown(storeLog, size?.logBytes);
    const { user, system } = process.cpuUsage();
    cpu.reset();
    cpu.inc((user + system) / 1e6);
    memory.set(process.memoryUsage.rss());
    return this.#registry.metrics();
  }

  countEvent({ type, data, created_at }: JobEvent, { agent, runAt }: Job): void {
    const { queueWait, clearings, windows, retries, crashes, pauses, finished } = this.#instruments;
    if (type === "job.started") queueWait.observe({ agent }, secondsSince(runAt, Date.parse(created_at)));
    else if (type === "job.queued" && data.reason === "crashed") crashes.inc({ agent });
    else if (type === "job.paused") pauses.inc({ agent, reason: data.reason });
    else if (type === "job.completed") finished.inc({ agent, status: "completed" });
    else if (type === "job.failed") finished.inc({ agent, status: "failed" });
    else if (type === "job.cancelled") finished.inc({ agent, status: "cancelled" });
    else if (type === "model.retrying") retries.inc({ agent });
    else if (type === "context.cleared") clearings.inc({ agent });
    else if (type === "context.window_opened") windows.inc({ agent, reason: data.reason });
  }

  countRuns(runs: number): void {
    this.#instruments.runs.set(runs);
  }

  countStep({ agent }: Job, seconds: number): void {
    this.#instruments.step.observe({ agent }, seconds);
  }

  countModelCall({ agent, model: id }: Job, outcome: string, seconds: number, charge: Charge | undefined): void {
    const { modelCall, tokens, cost } = this.#instruments;
    // A caller may name any model.
    const model = this.#agentsModels.has(id) || this.#deps.prices.knows(id) ? this.#modelLabel(id) : OTHER;
    modelCall.observe({ model, outcome }, seconds);
    if (!charge) return;
    for (const [field, type] of TOKEN_TYPES) tokens.inc({ agent, model, type }, countable(charge.usage[field]));
    if (!charge.unpriced) cost.inc({ agent, model }, countable(toUsd(charge.nanoUsd)));
  }

  countToolCall(tool: string, outcome: string, seconds: number): void {
    this.#instruments.toolCall.observe({ tool: this.#toolLabel(tool), outcome }, seconds);
  }

  /** `increase` misses the first rise of a series that was not there before, which is the one to alert on. */
  #startAtZero(agent: string, model: string): void {
    const { queueWait, step, tokens, cost, clearings, retries, crashes, pauses, finished } = this.#instruments;
    for (const histogram of [queueWait, step]) histogram.zero({ agent });
    for (const counter of [clearings, retries, crashes]) counter.inc({ agent }, 0);
    for (const [, type] of TOKEN_TYPES) tokens.inc({ agent, model, type }, 0);
    cost.inc({ agent, model }, 0);
    for (const reason of pauseReasonSchema.options) pauses.inc({ agent, reason }, 0);
    for (const status of ["completed", "failed", "cancelled"]) finished.inc({ agent, status }, 0);
  }
}

function setIfKnown(gauge: Gauge, value: number | undefined): void {
  if (value === undefined) gauge.remove();
  else gauge.set(value);
}

function secondsSince(time: number, now: number): number {
  return Math.max(0, now - time) / 1000;
}

/** A counter throws on a negative or infinite figure, and a proxy's odd figure must not fail a job. */
function countable(figure: number): number {
  return Number.isFinite(figure) && figure > 0 ? figure : 0;
}
