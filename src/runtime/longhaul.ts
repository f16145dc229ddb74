// The one composition root. The library, the commands, the demo and the tests all build their parts here.

import type { Logger } from "pino";
import type { ApiDeps } from "../api/deps.ts";
import type { LocalApi } from "../api/local.ts";
import { Client } from "../client/client.ts";
import { ServiceError } from "../client/errors.ts";
import type { Config } from "../config/config.ts";
import { findListeningProblem, NO_KEY, type Settings } from "../config/settings.ts";
import type { CrashHook } from "../domain/crash-points.ts";
import { SettingsError } from "../domain/errors.ts";
import { Memory } from "../memory/memory.ts";
import type { Model } from "../model/model.ts";
import { Prices } from "../model/prices.ts";
import { RateLimiter } from "../model/rate-limiter.ts";
import { type Dispatcher, enqueueOnCommit } from "../queue/dispatcher.ts";
import { lockQueue } from "../queue/locks.ts";
import { announceLocalRun, unlessLocalRuns } from "../queue/runs-lock.ts";
import { StoreDispatcher } from "../queue/store-dispatcher.ts";
import { HistoryService } from "../services/history-service.ts";
import { JobService } from "../services/job-service.ts";
import { JobPlanner } from "../services/jobs/job-planner.ts";
import { MemoryService } from "../services/memory-service.ts";
import { QueueService } from "../services/queue-service.ts";
import { ScheduleService } from "../services/schedule-service.ts";
import { Sessions } from "../services/session-service.ts";
import { WebhookService } from "../services/webhook-service.ts";
import type { Scope } from "../store/queue/queue.ts";
import { StorageGate } from "../store/storage-gate.ts";
import { openStore, type Store } from "../store/store.ts";
import { Telemetry } from "../telemetry/telemetry.ts";
import { Toolbox } from "../tools/toolbox.ts";
import { Closers } from "../util/closers.ts";
import { once, type Repeating, within } from "../util/timing.ts";
import { startHousekeeping, startRetention, startScheduler } from "../worker/chores.ts";
import type { Worker } from "../worker/worker.ts";
import { logEvent } from "./logging.ts";
import { readiness } from "./readiness.ts";

export interface Setup {
  settings: Settings;
  config: Config;
  log: Logger;
  /** Serves the API, the console and the dashboard from the start. */
  api?: boolean;
  /** Runs every job that is due, and the schedules. */
  worker?: boolean;
  crashPoint?: CrashHook;
}

export interface Runtime {
  /** This client calls the routes within the process, and needs no port. */
  client: Client;
  store: Store;
  memory: Memory;
  /** Has the API's address, if `api` was set. */
  url?: string;
  /** Serves the API, the console and the dashboard, and gives their address. */
  listen(address?: Partial<Pick<Settings, "host" | "port" | "token">>): Promise<string>;
  /** Runs only the jobs of this scope, as a command does. A service may be running on the same data. */
  runOnly(scope: Scope): Promise<Pick<Worker, "stop">>;
  /** Running calls get `graceMs` to finish. It never rejects, and may be called again. */
  close(graceMs?: number): Promise<void>;
}

export async function createLonghaul(setup: Setup): Promise<Runtime> {
  const { settings, log, api, worker } = setup;
  const metricsPort = worker && !api ? settings.metricsPort : undefined;
  const problem = (api || metricsPort !== undefined) && findListeningProblem(settings);
  if (problem) throw new SettingsError(problem);
  if (worker && !settings.credential) throw new SettingsError(NO_KEY);

  const closers = new Closers(log);
  const runtime = await assemble(setup, closers).catch((error) => closers.close().then(() => Promise.reject(error)));
  try {
    // The port comes first, so that a port in use stops the start before any model call is paid for.
    const url = api ? await runtime.listen() : undefined;
    if (metricsPort !== undefined) await runtime.serveMetrics(metricsPort);
    if (worker) await runtime.runAll();
    return { ...runtime, url };
  } catch (error) {
    await runtime.close(0);
    throw error;
  }
}

/** Parts that only some processes need are imported when they are first used, so that the others start sooner. */
async function assemble({ settings, config, log, crashPoint = () => {} }: Setup, closers: Closers) {
  const { limits, dataDir } = settings;
  const keep = (name: string, chore: Repeating): void => closers.add(name, () => within(500, chore.stop()));

  const store = await openStore(settings, config.webhooks);
  closers.add("the store", () => store.close());
  const memory = new Memory({ dir: settings.memoryDir, quota: limits.memory, store, log, crashPoint });
  const toolbox = await Toolbox.open({ config, limits, store, memory, log });
  closers.add("the tools", () => toolbox.close());
  const prices = new Prices(config.prices);
  const planner = new JobPlanner({ config, toolbox, memory, limits, prices, now: store.database.now, log });
  const storageGate = new StorageGate(() => store.database.probe(), log);
  const telemetry = new Telemetry({ store, config, prices });
  closers.add("the telemetry", () => telemetry.flush());
  const dispatcher = await openDispatcher(settings, store, log);
  closers.add("the queue", () => dispatcher.close());
  enqueueOnCommit(store.watch, dispatcher, crashPoint);

  const openModel = once(async (): Promise<Model | undefined> => {
    const { credential } = settings;
    if (!credential) return undefined;
    const { Model } = await import("../model/model.ts");
    const model = new Model({ ...settings, credential, secrets: config.secrets }, prices);
    closers.add("the model's connections", () => model.close());
    return model;
  });
  const history = new HistoryService(store, dispatcher.liveText, openModel);
  const deps: Omit<ApiDeps, "closing"> = {
    ...{ settings, config, log, toolbox, history, metrics: telemetry.metrics },
    jobs: new JobService(store, planner, log),
    schedules: new ScheduleService({ schedules: store.schedules, planner, log, crashPoint }),
    memories: new MemoryService(store, memory, limits.memory),
    queue: new QueueService(store, dispatcher, history),
    webhooks: new WebhookService(config.webhooks, store.deliveries),
    sessions: new Sessions(store.database, log),
    checkReadiness: readiness({ settings, store, storageGate, dispatcher }),
  };

  /** A process that listens or runs every job is a service. It holds the queue's lock, and does the chores. */
  const becomeService = once(async (hasApi: boolean): Promise<void> => {
    closers.add("the queue's lock", lockQueue(settings, hasApi));
    // With Redis or Postgres, a lease may be held by a live worker elsewhere.
    if (!settings.redisUrl && !settings.postgres) {
      await unlessLocalRuns(dataDir, () => store.leases.expireAll()).catch((error) => storageGate.noteOutage(error));
    }
    store.watch.onCommit((event) => logEvent(log, event));
    const { WebhookSender } = await import("../worker/webhook-sender.ts");
    const sender = new WebhookSender({ store, webhooks: config.webhooks, log, crashPoint });
    closers.add("the sender of webhooks", () => sender.stop());
    keep("the housekeeping", startHousekeeping(store, memory, log));
    if (settings.retentionMs) keep("the retention", startRetention(deps.jobs, settings.retentionMs, log));
  });

  const workers = new Closers<number | undefined>(log);
  const startWorker = async (scope: Scope): Promise<Worker> => {
    const [model, { Worker }] = await Promise.all([openModel(), import("../worker/worker.ts")]);
    if (!model) throw new SettingsError(NO_KEY);
    const worker = new Worker(
      {
        ...{ store, toolbox, planner, storageGate, telemetry, model, log, crashPoint, secrets: config.secrets },
        rateLimiter: new RateLimiter(),
        resultCharacters: limits.resultCharacters,
        onText: dispatcher.liveText.publish,
      },
      dispatcher,
      { ...scope, concurrency: settings.concurrency, leaseMs: settings.leaseMs },
    );
    workers.add("the worker", (graceMs) => worker.stop(graceMs));
    return worker;
  };

  let url: string | undefined;
  let isClosed = false;
  const refuseIfClosed = (): void => {
    if (isClosed)
      throw new ServiceError("closed", "This Longhaul has been closed. Its jobs go on when one is created again.");
  };
  const openLocalApi = once(async (): Promise<LocalApi> => {
    const { localApi } = await import("../api/local.ts");
    refuseIfClosed();
    const api = localApi(deps);
    closers.add("the API", () => api.close());
    return api;
  });
  const fetch: LocalApi["fetch"] = async (url, request) => {
    const api = await openLocalApi();
    refuseIfClosed();
    return api.fetch(url, request);
  };

  return {
    client: new Client({ url: "", fetch }),
    store,
    memory,
    async listen(address = {}): Promise<string> {
      refuseIfClosed();
      if (url) throw new SettingsError(`This Longhaul is listening already, at ${url}.`);
      const own = { ...settings, ...address };
      const problem = findListeningProblem(own);
      if (problem) throw new SettingsError(problem);
      await becomeService(true);
      const server = await (await import("../api/server.ts")).startApi({ ...deps, settings: own });
      closers.add("the API", () => server.close());
      url = server.url;
      return url;
    },
    async serveMetrics(port: number): Promise<void> {
      const server = await (await import("../api/server.ts")).startMetricsServer(deps, port);
      closers.add("the metrics server", () => server.close());
      log.info(`Metrics are at ${server.url}/metrics.`);
    },
    async runAll(): Promise<void> {
      await becomeService(false);
      await startWorker({});
      const scheduler = startScheduler(store, deps.schedules, log);
      workers.add("the scheduler", () => within(500, scheduler.stop()));
    },
    async runOnly(scope: Scope): Promise<Pick<Worker, "stop">> {
      const release = await announceLocalRun(dataDir);
      closers.add("the lock of local runs", release);
      keep("the housekeeping", startHousekeeping(store, memory, log));
      const worker = await startWorker(scope);
      // The lock goes with the worker, since the command then asks whether any process is left to run its job.
      return { stop: (graceMs) => worker.stop(graceMs).finally(release) };
    },
    // The workers stop first, since a tool that is finishing may still use the client.
    close: once(async (graceMs?: number): Promise<void> => {
      await workers.close(graceMs);
      isClosed = true;
      await closers.close();
    }),
  };
}

async function openDispatcher({ redisUrl }: Settings, store: Store, log: Logger): Promise<Dispatcher> {
  if (!redisUrl) return new StoreDispatcher(store.queue, log);
  const [{ openRedis }, { RedisDispatcher }] = await Promise.all([
    import("../queue/redis/backend.ts"),
    import("../queue/redis/dispatcher.ts"),
  ]);
  return new RedisDispatcher(await openRedis(redisUrl, log), store, log);
}
