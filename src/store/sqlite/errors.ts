import { StoreUnavailableError } from "../../domain/errors.ts";
import { codeOf, messageOf } from "../../util/errors.ts";
import { sleep } from "../../util/timing.ts";

export function isBusy(error: unknown): boolean {
  return /^SQLITE_(BUSY|PROTOCOL)/.test(codeOf(error) ?? "");
}

/** Tells transient faults, which end once someone frees space or fixes the disk, from our own mistakes. */
export function asStoreError(error: unknown): unknown {
  const code = codeOf(error) ?? "";
  if (/^(SQLITE_FULL|ENOSPC|EDQUOT)$/.test(code)) {
    const message = "Storage is full. Make room on the disk; nothing is lost, and work goes on by itself.";
    return new StoreUnavailableError("storage_full", message, { cause: error });
  }
  if (code.startsWith("SQLITE_IOERR")) {
    const message = `Storage cannot be written (${messageOf(error)}). Check that the disk is not full.`;
    return new StoreUnavailableError("storage_unavailable", message, { cause: error });
  }
  if (code.startsWith("SQLITE_READONLY")) {
    const message = "Storage is read-only. Let this user write the file and its folder, and restart Longhaul.";
    return new StoreUnavailableError("storage_unavailable", message, { cause: error });
  }
  return error;
}

/** Waits for another process's lock between attempts, because SQLite's own wait would block the event loop. */
export async function whenUnlocked<T>(attempt: () => T | Promise<T>, timeoutMs = 30_000): Promise<T> {
  let waited = 0;
  for (let tries = 0; ; tries++) {
    try {
      return await attempt();
    } catch (error) {
      if (!isBusy(error)) throw asStoreError(error);
      if (waited > timeoutMs) {
        const message = `Another process has kept storage locked for ${timeoutMs / 1000} s. Look for one that is suspended.`;
        throw new StoreUnavailableError("storage_unavailable", message, { cause: error });
      }
    }
    const pause = Math.random() * Math.min(2 + tries, 40);
    waited += pause;
    await sleep(pause);
  }
}
