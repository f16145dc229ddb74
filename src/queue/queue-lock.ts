import { join } from "node:path";
import { tryProcessLock } from "../store/process-lock.ts";

/** The embedded queue has one owner. Gives the lock's release, or nothing if another process is that owner. */
export function tryQueueLock(dataDir: string, patienceMs?: number): (() => void) | undefined {
  return tryProcessLock(join(dataDir, "queue.lock"), { patienceMs });
}

export function isQueueInUse(dataDir: string): boolean {
  const release = tryQueueLock(dataDir, 50);
  release?.();
  return !release;
}
