import { sleep } from "../util/timing.ts";
import type { MemoryScope } from "./states.ts";

// A missing file may be a deletion. It may also be the middle of an editor's save, of a checkout, or of `rm -rf` on the
// whole folder, which reaches the markers at any point. So a rescan waits until files have stopped disappearing.

/** A sync found a file missing that no rescan has confirmed. It recorded no deletion. */
export class UnconfirmedAbsenceError extends Error {
  override message = "Files keep leaving it.";
}

/** A rescan describes the folder once it has stopped changing. */
export interface Rescan {
  /** The markers are gone, so the folder was removed and no file in it was deleted. */
  markersLost: boolean;
  /** The database has these files, and the folder lacks them. */
  missing: Set<string>;
}

/** The folder must be quiet for this long. The more is missing, the likelier it is that a removal has only stalled. */
const QUIET_MS = { min: 400, perFile: 20, max: 5000 };
const POLL_MS = 200;
const TIMEOUT_MS = 30_000;

/** Call this without the folder's lock. It returns `undefined` at the signal, or if files keep disappearing. */
export async function rescanFolder(scope: MemoryScope, signal?: AbortSignal): Promise<Rescan | undefined> {
  const { files, space, folder } = scope;
  const started = performance.now();
  let [before, lastLoss] = [new Set<string>(), Number.POSITIVE_INFINITY];
  const lost = new Set<string>();
  for (; !signal?.aborted && performance.now() - started < TIMEOUT_MS; await sleep(POLL_MS, signal)) {
    const lookedAt = performance.now();
    const present = await folder.allPaths();
    const markersLost = !folder.markersStamp();
    if (markersLost && folder.isBare()) return { markersLost, missing: new Set() };
    const missing = new Set((await files.under(space, "")).map(({ path }) => path).filter((at) => !present.has(at)));
    // What a job deleted has left the database, and does not count. A `.git` does, since removing it can take long.
    const gone = [...before].filter((path) => missing.has(path) || (isHidden(path) && !present.has(path)));
    const known = lost.size;
    for (const path of gone) lost.add(path);
    lastLoss = lost.size > known ? performance.now() : Math.min(lastLoss, performance.now());
    before = present;

    const quietMs = Math.min(QUIET_MS.min + (markersLost ? 0 : missing.size * QUIET_MS.perFile), QUIET_MS.max);
    if (lookedAt - lastLoss >= quietMs) return { markersLost, missing: markersLost ? new Set() : missing };
  }
  return undefined;
}

function isHidden(path: string): boolean {
  return /(^|\/)\./.test(path);
}
