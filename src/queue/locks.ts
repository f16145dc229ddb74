// Without Redis, a service assumes that it is the only worker, and that every lease belongs to a dead predecessor.
// Two locks in the data folder make that safe. Such a service holds the queue's lock alone, while services on Redis
// share it. A command that runs a job by itself holds the lock of local runs, and its leases are then left alone.

import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Settings } from "../config/settings.ts";
import { SettingsError } from "../domain/errors.ts";
import { prepareDataFolder } from "../store/disk/data-folder.ts";
import { tryProcessLock } from "../store/disk/process-lock.ts";
import { sleep } from "../util/timing.ts";

type QueueKind = "store" | "redis";

const QUEUE_LOCK = "queue.lock";
const LOCAL_RUNS_LOCK = "local-runs.lock";
const PEEK_TIMEOUT_MS = 50;

/** Gives the lock's release. It throws when another process runs on this data in a way that rules this one out. */
export function lockQueue({ dataDir, redisUrl, postgres }: Settings, hasApi: boolean): () => void {
  const kind = redisUrl ? "redis" : "store";
  // With Postgres and Redis, nothing else needs the data folder, and no process takes another's live lease.
  const isOptional = redisUrl && postgres;
  if (isOptional && !hasApi && !existsSync(dataDir)) return () => {};
  let release: (() => void) | undefined;
  try {
    prepareDataFolder(dataDir);
    release = tryLock(dataDir, kind);
  } catch (error) {
    if (isOptional && !(error instanceof SettingsError)) return () => {};
    throw error;
  }
  if (release) return release;
  throw new SettingsError(describeClash(dataDir, kind, queueInUse(dataDir) ?? "store"));
}

/** Gives the kind of queue that the services on this data use, if any are running. */
export function queueInUse(dataDir: string): QueueKind | undefined {
  if (!existsSync(join(dataDir, QUEUE_LOCK))) return undefined;
  const isFreeFor = (kind: QueueKind): boolean => {
    const release = tryLock(dataDir, kind, PEEK_TIMEOUT_MS);
    release?.();
    return release !== undefined;
  };
  return isFreeFor("store") ? undefined : isFreeFor("redis") ? "redis" : "store";
}

export function describeClash(dataDir: string, wanted: QueueKind, inUse: QueueKind): string {
  const other = `Another Longhaul is running on ${dataDir}`;
  if (inUse === "redis")
    return `REDIS_URL: It is not set. ${other} with Redis. Set the same REDIS_URL, or stop that one.`;
  if (wanted === "redis") return `REDIS_URL: ${other} without it. Stop that one, or restart it with REDIS_URL.`;
  return `LONGHAUL_DATA_DIR: ${other}. Stop it, or set REDIS_URL to run several processes.`;
}

/** Gives the lock's release. Any number of commands may hold the lock at once. */
export async function announceLocalRun(dataDir: string): Promise<() => void> {
  prepareDataFolder(dataDir);
  for (; ; await sleep(20)) {
    const release = tryProcessLock(join(dataDir, LOCAL_RUNS_LOCK), { shared: true, timeoutMs: 0 });
    if (release) return release;
  }
}

/** Does the work only if there is no local run, and lets none begin until it is done. */
export async function unlessLocalRuns<T>(dataDir: string, work: () => Promise<T>): Promise<T | undefined> {
  const release = tryProcessLock(join(dataDir, LOCAL_RUNS_LOCK), { timeoutMs: PEEK_TIMEOUT_MS });
  return release && work().finally(release);
}

function tryLock(dataDir: string, kind: QueueKind, timeoutMs?: number): (() => void) | undefined {
  return tryProcessLock(join(dataDir, QUEUE_LOCK), { shared: kind === "redis", timeoutMs });
}
