import { existsSync } from "node:fs";
import type { Logger } from "pino";
import { startApi, startMetricsServer } from "../api/server.ts";
import { logEvent } from "../cli/logger.ts";
import { findListeningProblem, NO_KEY } from "../cli/setup.ts";
import type { Config } from "../config/config.ts";
import type { Settings } from "../config/settings.ts";
import type { CrashHook } from "../domain/crash-points.ts";
import { SettingsError } from "../domain/errors.ts";
import { lockQueue } from "../queue/queue-lock.ts";
import { openRedis } from "../queue/redis/backend.ts";
import { JobQueue } from "../queue/redis/dispatcher.ts";
import { unlessLocalRuns } from "../queue/runs-lock.ts";
import { ScheduleQueue } from "../queue/schedule-queue.ts";
import { openEmbedded } from "../queue/store-dispatcher.ts";
import { JobService } from "../services/job-service.ts";
import { ScheduleService } from "../services/schedule-service.ts";
import { prepareDataFolder } from "../store/disk/data-folder.ts";
import type { Store } from "../store/store.ts";
import { Closers } from "../util/closers.ts";
import { together, within } from "../util/timing.ts";
import { startReconciler } from "../worker/reconciler.ts";
import { startRetention } from "../worker/retention.ts";
import { startScheduler } from "../worker/scheduler.ts";
import { WebhookSender } from "../worker/webhook-sender.ts";
import { openCore, startHousekeeping } from "./core.ts";
import { readiness } from "./readiness.ts";
import { openModel, startWorker } from "./working.ts";

export interface ServiceOptions {
  settings: Settings;
  config: Config;
  log: Logger;
  api: boolean;
  worker: boolean;
  crashPoint?: CrashHook;
}

export interface Service {
  /** Where the API listens, if this process has one. */
  url: string | undefined;
  store: Store;
  /** `graceMs` is the time that running calls get. */
  close(graceMs?: number): Promise<void>;
}

/** The composition root: it builds every part from the settings, and `close` undoes that in reverse. */
export async function startService(options: ServiceOptions): Promise<Service> {
  checkRoles(options);
  const closers = new Closers<number | undefined>(options.log);
  const close = (graceMs?: number): Promise<void> => closers.close(graceMs);
  try {
    return { ...(await build(options, closers)), close };
  } catch (error) {
    await close(0);
    throw error;
  }
}

async function build(
  { settings, config, log, crashPoint = () => {}, ...roles }: ServiceOptions,
  closers: Closers<number | undefined>,
): Promise<Omit<Service, "close">> {
  const { dataDir, redisUrl, retentionMs } = settings;
  const core = await openCore({ settings, config, log, crashPoint }, closers);
  const { store, planner, storageGate, telemetry } = core;
  const { metrics } = telemetry;
  store.watch.onCommit((event) => logEvent(log, event));

  if (redisUrl) closers.add("the queue's lock", lockForRedis(settings, roles.api));
  else prepareDataFolder(dataDir);
  const backend = await (redisUrl ? openRedis(redisUrl, log) : openEmbedded(dataDir, log));
  closers.add("the queue", () => backend.close());
  // On Postgres, another host may be at work with a queue of its own.
  if (backend.exclusive && !settings.postgres) {
    await unlessLocalRuns(dataDir, () => store.leases.expireAll()).catch((error) => storageGate.noteOutage(error));
  }
  const queue = new JobQueue(backend, store.database.now, log);
  const jobs = new JobService({ store, queue, planner, log, crashPoint });
  const schedules = new ScheduleService({ schedules: store.schedules, queue, planner, log, crashPoint });
  const sender = new WebhookSender({ store, webhooks: config.webhooks, log, crashPoint });
  closers.add("the sender of webhooks", () => sender.stop());

  const chores = together(
    startReconciler(store.jobs, queue, log),
    startHousekeeping(core),
    ...(retentionMs ? [startRetention(jobs, retentionMs, log)] : []),
  );
  closers.add("the chores", () => within(500, chores.stop()));

  const model = openModel(core);
  if (model) closers.add("the model's connections", () => model.close());

  let url: string | undefined;
  if (roles.api) {
    const checkReadiness = readiness(core, backend);
    const api = await startApi({ ...core, jobs, schedules, model, backend, metrics, checkReadiness });
    closers.add("the API", () => api.close());
    url = api.url;
  } else if (settings.metricsPort !== undefined) {
    const server = await startMetricsServer({ ...core, metrics }, settings.metricsPort);
    closers.add("the metrics server", () => server.close());
    log.info(`Metrics are at ${server.url}/metrics.`);
  }

  if (roles.worker && model) {
    const worker = startWorker(core, model, queue, backend.liveText);
    closers.add("the worker", (graceMs) => worker.stop(graceMs));
    const scheduler = startScheduler(store.schedules, schedules, new ScheduleQueue(backend, log), log);
    closers.add("the scheduler", () => scheduler.stop());
  }
  return { url, store };
}

function lockForRedis({ dataDir, postgres }: Settings, hasApi: boolean): () => void {
  // A lone worker on Postgres leaves nothing on its host. No process there takes another's live lease.
  if (postgres && !hasApi && !existsSync(dataDir)) return () => {};
  try {
    prepareDataFolder(dataDir);
    return lockQueue(dataDir, "redis");
  } catch (error) {
    // With Postgres and Redis, nothing else needs the data folder, which may be on a read-only disk.
    if (postgres && !(error instanceof SettingsError)) return () => {};
    throw error;
  }
}

function checkRoles({ settings, api, worker }: ServiceOptions): void {
  if (!api && !settings.redisUrl) {
    throw new SettingsError(
      "REDIS_URL: A worker on its own needs Redis. Set it, or use `longhaul serve`, which has a worker.",
    );
  }
  const problem = (api || settings.metricsPort !== undefined) && findListeningProblem(settings);
  if (problem) throw new SettingsError(problem);
  if (worker && !settings.credential) throw new SettingsError(NO_KEY);
}
