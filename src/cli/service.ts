import type { Logger } from "pino";
import { startApi, startMetricsServer } from "../api/server.ts";
import type { Config } from "../config/config.ts";
import type { Settings } from "../config/settings.ts";
import type { CrashHook } from "../domain/crash-points.ts";
import { SettingsError } from "../domain/errors.ts";
import { together, within } from "../domain/timing.ts";
import { JobService } from "../jobs/job-service.ts";
import { ScheduleService } from "../jobs/schedule-service.ts";
import { openEmbedded } from "../queue/embedded.ts";
import { JobQueue } from "../queue/job-queue.ts";
import { openRedis } from "../queue/redis.ts";
import { ScheduleQueue } from "../queue/schedule-queue.ts";
import type { Store } from "../store/store.ts";
import { startReconciler } from "../worker/reconciler.ts";
import { startRetention } from "../worker/retention.ts";
import { startScheduler } from "../worker/scheduler.ts";
import { WebhookSender } from "../worker/webhook-sender.ts";
import { openCore, startHousekeeping } from "./core.ts";
import { unlessLocalRuns } from "./local/runs-lock.ts";
import { logEvent } from "./logger.ts";
import { readiness } from "./readiness.ts";
import { findListeningProblem, NO_KEY } from "./setup.ts";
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
  const closers: ((graceMs?: number) => Promise<unknown>)[] = [];
  const close = async (graceMs?: number): Promise<void> => {
    for (const closer of closers.splice(0).reverse()) await closer(graceMs);
  };
  try {
    return { ...(await build(options, (closer) => closers.push(closer))), close };
  } catch (error) {
    await close(0);
    throw error;
  }
}

async function build(
  { settings, config, log, crashPoint = () => {}, ...roles }: ServiceOptions,
  onClose: (closer: (graceMs?: number) => Promise<unknown>) => void,
): Promise<Omit<Service, "close">> {
  const { dataDir, redisUrl, retentionMs } = settings;
  const core = await openCore({ settings, config, log, crashPoint }, onClose);
  const { store, planner, room, telemetry } = core;
  const { metrics } = telemetry;
  store.watch.onCommit((event) => logEvent(log, event));

  const backend = await (redisUrl ? openRedis(redisUrl, log) : openEmbedded(dataDir, log));
  onClose(() => backend.close());
  // On Postgres, another host may be at work with a queue of its own.
  if (backend.exclusive && !settings.postgres) {
    await unlessLocalRuns(dataDir, () => store.leases.expireAll()).catch((error) => room.noteShortage(error));
  }
  const queue = new JobQueue(backend, store.database.now, log);
  const jobs = new JobService({ store, queue, planner, log, crashPoint });
  const schedules = new ScheduleService({ schedules: store.schedules, queue, planner, log, crashPoint });
  const sender = new WebhookSender({ store, webhooks: config.webhooks, log, crashPoint });
  onClose(() => sender.stop());

  const chores = together(
    startReconciler(store.jobs, queue, log),
    startHousekeeping(core),
    ...(retentionMs ? [startRetention(jobs, retentionMs, log)] : []),
  );
  onClose(() => within(500, chores.stop()));

  const model = openModel(core);
  if (model) onClose(() => model.close());

  let url: string | undefined;
  if (roles.api) {
    const findProblem = readiness(store.database, backend, room);
    const api = await startApi({ ...core, jobs, schedules, model, backend, metrics, findProblem });
    onClose(() => api.close());
    url = api.url;
  } else if (settings.metricsPort !== undefined) {
    const server = await startMetricsServer({ settings, log, metrics }, settings.metricsPort);
    onClose(() => server.close());
    log.info(`Metrics are at ${server.url}/metrics.`);
  }

  if (roles.worker && model) {
    const worker = startWorker(core, model, queue, backend.liveText);
    onClose((graceMs) => worker.stop(graceMs));
    const scheduler = startScheduler(store.schedules, schedules, new ScheduleQueue(backend, log), log);
    onClose(() => scheduler.stop());
  }
  return { url, store };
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
