// A process on the embedded queue takes itself for the only worker, and every lease for a dead predecessor's. So it holds
// this lock alone, and processes on Redis share it.

import { existsSync } from "node:fs";
import { join } from "node:path";
import { SettingsError } from "../domain/errors.ts";
import { tryProcessLock } from "../store/disk/process-lock.ts";

export type QueueKind = "embedded" | "redis";

const LOCK_FILE = "queue.lock";
const LOOK_MS = 50;

/** Gives the lock's release. It throws when another process runs on this data in a way that rules this one out. */
export function lockQueue(dataDir: string, kind: QueueKind): () => void {
  const release = tryLock(dataDir, kind);
  if (release) return release;
  throw new SettingsError(describeClash(dataDir, kind, queueInUse(dataDir) ?? "embedded"));
}

/** The queue of the processes that run on this data, if any do. */
export function queueInUse(dataDir: string): QueueKind | undefined {
  if (!existsSync(join(dataDir, LOCK_FILE))) return undefined;
  const isFreeFor = (kind: QueueKind): boolean => {
    const release = tryLock(dataDir, kind, LOOK_MS);
    release?.();
    return release !== undefined;
  };
  return isFreeFor("embedded") ? undefined : isFreeFor("redis") ? "redis" : "embedded";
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
