// This is the one composition root. The library, the commands, the demo and the tests all build their parts here.

import { Mutex } from "async-mutex";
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
import { announceLocalRun, lockQueue, unlessLocalRuns } from "../queue/locks.ts";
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
import type { RunDeps } from "../worker/claimed-run.ts";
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
  /** This is the API's address, if `api` was set. */
  url?: string;
  /** Serves the API, the console and the dashboard, and gives their address. */
  listen(address?: Partial<Pick<Settings, "host" | "port" | "token">>): Promise<string>;
  /** Runs only the jobs of this scope, as a command does. A service may be running on the same data. */
  runOnly(scope: Scope): Promise<Pick<Worker, "stop">>;
  /** Running calls get `graceMs` to finish. It never rejects, and may be called again. */
  close(graceMs?: number): Promise<void>;
}

type Parts = Awaited<ReturnType<typeof openParts>>;

const CLOSED = "This Longhaul has been closed. Its jobs go on when one is created again.";

/** Parts that only some processes need are imported when they are first used, so that the others start sooner. */
export async function createLonghaul(setup: Setup): Promise<Runtime> {
  const { settings, log, api, worker } = setup;
  const metricsPort = worker && !api ? settings.metricsPort : undefined;
  if (api || metricsPort !== undefined) checkAddress(settings);
  if (worker && !settings.credential) throw new SettingsError(NO_KEY);

  const closers = new Closers(log);
  const workers = new Closers<number | undefined>(log);
  const parts = await openParts(setup, closers).catch((error) => closers.close().then(() => Promise.reject(error)));
  const { store, memory } = parts;
  const becomeService = once((hasApi: boolean) => startService(parts, hasApi, closers));

  // `listen` and `close` take turns, so that nothing is opened after everything else has been closed.
  const turns = new Mutex();
  let isClosed = false;
  const refuseIfClosed = (): void => {
    if (isClosed) throw new ServiceError("closed", CLOSED);
  };
  const close = once(async (graceMs?: number): Promise<void> => {
    // The workers stop first, since a tool that is finishing may still use the client.
    await workers.close(graceMs);
    isClosed = true;
    await turns.runExclusive(() => closers.close());
  });

  let url: string | undefined;
  const listen: Runtime["listen"] = (address) =>
    turns.runExclusive(async () => {
      refuseIfClosed();
      if (url) throw new SettingsError(`This Longhaul is listening already, at ${url}.`);
      const own = { ...settings, ...address };
      checkAddress(own);
      await becomeService(true);
      const server = await (await import("../api/server.ts")).startApi({ ...parts, settings: own });
      closers.add("the API", () => server.close());
      refuseIfClosed();
      url = server.url;
      return url;
    });

  const runOnly: Runtime["runOnly"] = async (scope) => {
    const release = await announceLocalRun(settings.dataDir);
    closers.add("the lock of local runs", release);
    closers.add("the housekeeping", stopperOf(startHousekeeping(store, memory, log)));
    const started = await startWorker(parts, scope, workers);
    // The lock goes with the worker, so that the command can then tell whether any other process runs jobs.
    return { stop: (graceMs) => started.stop(graceMs).finally(release) };
  };

  try {
    // The port comes first, so that a port in use stops the start before any model call is paid for.
    if (api) await listen();
    if (metricsPort !== undefined) {
      const server = await (await import("../api/server.ts")).startMetricsServer(parts, metricsPort);
      closers.add("the metrics server", () => server.close());
      log.info(`Metrics are at ${server.url}/metrics.`);
    }
    if (worker) {
      await becomeService(false);
      await startWorker(parts, {}, workers);
      workers.add("the scheduler", stopperOf(startScheduler(store, parts.schedules, log)));
    }
  } catch (error) {
    await close(0);
    throw error;
  }
  return { client: localClient(parts, refuseIfClosed, closers), store, memory, url, listen, runOnly, close };
}

/** Opens what every process needs: the store, the tools, the dispatcher and the services. It runs no job. */
async function openParts({ settings, config, log, crashPoint = () => {} }: Setup, closers: Closers) {
  const { limits, credential } = settings;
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

  let model: Model | undefined;
  // This is added now, since a request that is under way at the close may still open the model.
  closers.add("the model's connections", () => model?.close());
  const openModel = async (): Promise<Model | undefined> => {
    if (!credential) return undefined;
    const { Model } = await import("../model/model.ts");
    model ??= new Model({ ...settings, credential, secrets: config.secrets }, prices);
    return model;
  };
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
  return { ...deps, store, memory, planner, storageGate, telemetry, dispatcher, openModel, crashPoint };
}

/** A process that listens or runs every job is a service. It holds the queue's lock, and does the periodic work. */
async function startService(parts: Parts, hasApi: boolean, closers: Closers): Promise<void> {
  const { settings, config, store, memory, storageGate, jobs, log, crashPoint } = parts;
  const { dataDir, retentionMs } = settings;
  closers.add("the queue's lock", lockQueue(settings, hasApi));
  // With Redis or Postgres, a lease may be held by a live worker elsewhere.
  if (!settings.redisUrl && !settings.postgres) {
    await unlessLocalRuns(dataDir, () => store.leases.expireAll()).catch((error) => storageGate.noteOutage(error));
  }
  store.watch.onCommit((event) => logEvent(log, event));
  const { WebhookSender } = await import("../worker/webhook-sender.ts");
  const sender = new WebhookSender({ store, webhooks: config.webhooks, log, crashPoint });
  closers.add("the sender of webhooks", () => sender.stop());
  closers.add("the housekeeping", stopperOf(startHousekeeping(store, memory, log)));
  if (retentionMs) closers.add("the retention", stopperOf(startRetention(jobs, retentionMs, log)));
}

async function startWorker(parts: Parts, scope: Scope, workers: Closers<number | undefined>): Promise<Worker> {
  const { settings, config, dispatcher, store, toolbox, planner, storageGate, telemetry, log, crashPoint } = parts;
  const [model, { Worker }] = await Promise.all([parts.openModel(), import("../worker/worker.ts")]);
  if (!model) throw new SettingsError(NO_KEY);
  const deps: RunDeps = {
    ...{ store, toolbox, planner, storageGate, telemetry, model, log, crashPoint, secrets: config.secrets },
    rateLimiter: new RateLimiter(),
    resultCharacters: settings.limits.resultCharacters,
    onText: dispatcher.liveText.publish,
  };
  const worker = new Worker(deps, dispatcher, {
    ...scope,
    concurrency: settings.concurrency,
    leaseMs: settings.leaseMs,
  });
  workers.add("the worker", (graceMs) => worker.stop(graceMs));
  return worker;
}

function localClient(parts: Parts, refuseIfClosed: () => void, closers: Closers): Client {
  const load = once(() => import("../api/local.ts"));
  let api: LocalApi | undefined;
  const fetch: LocalApi["fetch"] = async (url, request) => {
    const { localApi } = await load();
    refuseIfClosed();
    api ??= localApi(parts);
    return api.fetch(url, request);
  };
  closers.add("the API", () => api?.close());
  return new Client({ url: "", fetch });
}

function checkAddress(settings: Settings): void {
  const problem = findListeningProblem(settings);
  if (problem) throw new SettingsError(problem);
}

/** A pass of periodic work that hangs must not hold up the close. */
function stopperOf(chore: Repeating): () => Promise<unknown> {
  return () => within(500, chore.stop());
}

async function openDispatcher({ redisUrl }: Settings, store: Store, log: Logger): Promise<Dispatcher> {
  if (!redisUrl) return new StoreDispatcher(store.queue, log);
  const [{ openRedis }, { RedisDispatcher }] = await Promise.all([
    import("../queue/redis/backend.ts"),
    import("../queue/redis/dispatcher.ts"),
  ]);
  return new RedisDispatcher(await openRedis(redisUrl, log), store, log);
}
