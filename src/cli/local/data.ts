import { existsSync } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { localApi } from "../../api/local.ts";
import { Client } from "../../client/client.ts";
import { loadConfig, parseConfig } from "../../config/config.ts";
import { localLiveText } from "../../queue/live-text.ts";
import { queueInUse } from "../../queue/queue-lock.ts";
import { unlessLocalRuns } from "../../queue/runs-lock.ts";
import { type Core, openCore } from "../../runtime/core.ts";
import { JobService } from "../../services/job-service.ts";
import { ScheduleService } from "../../services/schedule-service.ts";
import { DATABASE_FILE } from "../../store/store.ts";
import { Closers } from "../../util/closers.ts";
import { note } from "../output.ts";
import { plainLogger } from "../plain-logger.ts";
import { redactCrashReports } from "../process-setup.ts";
import { NO_KEY, type Setup } from "../setup.ts";
import { FamilyQueue } from "./family-queue.ts";
import type { LocalRun } from "./run.ts";

export interface LocalOptions {
  /** The work may start an installation here. Any other leaves nothing behind in a wrong folder. */
  creates?: boolean;
  /** The work changes jobs, which takes their agents and the webhooks. Any other goes on with a broken `longhaul.yaml`. */
  configured?: boolean;
}

type Work = (client: Client, local: LocalData) => Promise<void>;

/** What a command can do on the local data besides calling the API. */
export class LocalData {
  readonly liveText = localLiveText();
  readonly queue: FamilyQueue;
  readonly #core: Core;

  constructor(core: Core) {
    this.#core = core;
    this.queue = new FamilyQueue(core.store.jobs);
  }

  /** Why this command cannot run a job of this agent, if it cannot. */
  findObstacle(agent: string): string | undefined {
    const { settings, config } = this.#core;
    if (!settings.credential) return NO_KEY;
    if (config.agents.has(agent)) return undefined;
    return `LONGHAUL_CONFIG: There is no agent "${agent}" in ${settings.configFile.path}. Name the file that has it.`;
  }

  /** Runs this job and its children in this process, and no other job. */
  async run(jobId: string): Promise<LocalRun> {
    const { startLocalRun } = await import("./run.ts");
    return startLocalRun(this.#core, this.queue.of(jobId), this.liveText);
  }

  /** Whether a worker takes up this data's jobs. One on Redis or Postgres may be anywhere, and leaves no sign here. */
  hasWorker(): "yes" | "no" | "unknown" {
    const { redisUrl, postgres, dataDir } = this.#core.settings;
    return redisUrl || postgres ? "unknown" : queueInUse(dataDir) ? "yes" : "no";
  }

  /** Whether it is certain that no process at all runs jobs. */
  async isDeserted(): Promise<boolean> {
    return (await unlessLocalRuns(this.#core.settings.dataDir, async () => this.hasWorker() === "no")) ?? false;
  }
}

export async function withLocalData(setup: Setup, options: LocalOptions, work: Work): Promise<void> {
  const { settings } = setup;
  const hasData =
    settings.postgres || existsSync(join(settings.dataDir, DATABASE_FILE)) || existsSync(settings.memoryDir);
  if (options.creates || hasData) return withCore(setup, options, work);
  note(`No service is running, and there is no data in ${settings.dataDir}.`);
  const empty = await mkdtemp(join(tmpdir(), "longhaul-"));
  try {
    await withCore({ ...setup, settings: { ...settings, dataDir: empty, memoryDir: empty } }, options, work);
  } finally {
    await rm(empty, { recursive: true, force: true });
  }
}

async function withCore({ settings, environment }: Setup, { configured }: LocalOptions, work: Work): Promise<void> {
  const config = configured ? loadConfig(settings.configFile, environment) : parseConfig("", "", environment);
  redactCrashReports(config.secrets);
  // The default level is meant for a service, and would repeat the command's own output.
  const log = plainLogger(settings.logLevel === "info" ? "warn" : settings.logLevel, config.secrets);
  const closers = new Closers(log);
  try {
    const core = await openCore({ settings, config, log, crashPoint: () => {} }, closers);
    // Nothing has been watching the folders.
    await core.memory.sweep();
    const local = new LocalData(core);
    const { queue, liveText } = local;
    const jobs = new JobService({ ...core, queue });
    const schedules = new ScheduleService({ ...core, queue, schedules: core.store.schedules });
    const api = localApi({ ...core, jobs, schedules, backend: { liveText }, model: undefined });
    closers.add("the API", () => api.close());
    await work(new Client({ url: "", fetch: api.fetch }), local);
  } finally {
    await closers.close();
  }
}
