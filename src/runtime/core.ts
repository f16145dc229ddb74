// The parts that need no queue and no port. The service is built on them, and so is a command that finds no service.

import type { Logger } from "pino";
import type { Config } from "../config/config.ts";
import type { Settings } from "../config/settings.ts";
import type { CrashHook } from "../domain/crash-points.ts";
import { Memory } from "../memory/memory.ts";
import { Prices } from "../model/prices.ts";
import { JobPlanner } from "../services/jobs/job-planner.ts";
import { MemoryService } from "../services/memory-service.ts";
import { StorageGate } from "../store/storage-gate.ts";
import { openStore, type Store } from "../store/store.ts";
import { Telemetry } from "../telemetry/telemetry.ts";
import { Toolbox } from "../tools/toolbox.ts";
import type { Closers } from "../util/closers.ts";
import { type Repeating, repeat, together } from "../util/timing.ts";

export interface CoreOptions {
  settings: Settings;
  config: Config;
  log: Logger;
  crashPoint: CrashHook;
}

export interface Core extends CoreOptions {
  store: Store;
  memory: Memory;
  memories: MemoryService;
  toolbox: Toolbox;
  prices: Prices;
  planner: JobPlanner;
  storageGate: StorageGate;
  telemetry: Telemetry;
}

const SWEEP_MS = 2000;

export async function openCore(options: CoreOptions, closers: Pick<Closers<unknown>, "add">): Promise<Core> {
  const { settings, config, log, crashPoint } = options;
  const { limits } = settings;
  const store = await openStore(settings, config.webhooks);
  closers.add("the store", () => store.close());
  const memory = new Memory({ dir: settings.memoryDir, quota: limits.memory, store, log, crashPoint });
  const memories = new MemoryService(store, memory, limits.memory);
  const toolbox = await Toolbox.open({ config, limits, store, memory, log });
  closers.add("the tools", () => toolbox.close());
  const prices = new Prices(config.prices);
  const planner = new JobPlanner({
    config,
    toolbox,
    memory,
    metadataBytes: limits.metadataBytes,
    prices,
    workspaceQuota: limits.workspace,
    now: store.database.now,
    log,
  });
  const storageGate = new StorageGate(() => store.database.probe(), log);
  const telemetry = new Telemetry({ store, config, prices });
  closers.add("the telemetry", () => telemetry.flush());
  return { ...options, store, memory, memories, toolbox, prices, planner, storageGate, telemetry };
}

/** The chores of any process that stays up while jobs write. */
export function startHousekeeping({ store, memory, log }: Core): Repeating {
  const options = {
    everyMs: SWEEP_MS,
    onError: (err: unknown) => log.warn({ err }, "Housekeeping failed, and is tried again."),
  };
  return together(
    repeat((signal) => memory.sweep(signal), { ...options, restFactor: 10 }),
    repeat((signal) => store.fileIndex.catchUp(undefined, signal), options),
    repeat((signal) => store.database.tidy(signal), options),
  );
}
