// Without Redis, a service takes itself for the only worker, and every lease for a dead predecessor's. So it holds this
// lock alone, and services on Redis share it.

import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Settings } from "../config/settings.ts";
import { SettingsError } from "../domain/errors.ts";
import { prepareDataFolder } from "../store/disk/data-folder.ts";
import { tryProcessLock } from "../store/disk/process-lock.ts";

export type QueueKind = "store" | "redis";

const LOCK_FILE = "queue.lock";
const LOOK_MS = 50;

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
  if (!existsSync(join(dataDir, LOCK_FILE))) return undefined;
  const isFreeFor = (kind: QueueKind): boolean => {
    const release = tryLock(dataDir, kind, LOOK_MS);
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

function tryLock(dataDir: string, kind: QueueKind, patienceMs?: number): (() => void) | undefined {
  return tryProcessLock(join(dataDir, LOCK_FILE), { shared: kind === "redis", patienceMs });
}
