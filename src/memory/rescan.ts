import { sleep } from "../util/timing.ts";
import type { StoreScope } from "./states.ts";

// A missing file may be a deletion. It may also be the middle of an editor's save, of a checkout, or of `rm -rf` on
// the whole folder, which reaches the markers at any point. So nothing is believed until files have stopped going.

/** A sync found something missing that no second look has confirmed. It recorded no deletion. */
export class UnconfirmedAbsence extends Error {
  override message = "Files keep leaving it.";
}

/** The folder once it has come to rest. */
export interface SecondLook {
  /** The markers are gone, so the folder was removed and no file in it was deleted. */
  markersLost: boolean;
  /** Files that the journal has and the folder lacks. */
  missing: Set<string>;
}

/** How long the folder must rest. The more is missing, the likelier it is a removal that has only stalled. */
const REST_MS = { least: 400, perFile: 20, most: 5000 };
const POLL_MS = 200;
const PATIENCE_MS = 30_000;

/** Call it without the folder's lock. Gives nothing when files are still going after a long wait, or at the signal. */
export async function lookAgain(scope: StoreScope, signal?: AbortSignal): Promise<SecondLook | undefined> {
  const { files, space, folder } = scope;
  const started = performance.now();
  let [before, lastLoss] = [new Set<string>(), Number.POSITIVE_INFINITY];
  const lost = new Set<string>();
  for (; !signal?.aborted && performance.now() - started < PATIENCE_MS; await sleep(POLL_MS, signal)) {
    const lookedAt = performance.now();
    const present = await folder.allPaths();
    const markersLost = !folder.markersStamp();
    if (markersLost && folder.isBare()) return { markersLost, missing: new Set() };
    const missing = new Set((await files.under(space, "")).map(({ path }) => path).filter((at) => !present.has(at)));
    // What a job deleted has left the journal, and does not count. A `.git` does, since removing it can take long.
    const gone = [...before].filter((path) => missing.has(path) || (isHidden(path) && !present.has(path)));
    const known = lost.size;
    for (const path of gone) lost.add(path);
    lastLoss = lost.size > known ? performance.now() : Math.min(lastLoss, performance.now());
    before = present;

    const restMs = Math.min(REST_MS.least + (markersLost ? 0 : missing.size * REST_MS.perFile), REST_MS.most);
    if (lookedAt - lastLoss >= restMs) return { markersLost, missing: markersLost ? new Set() : missing };
  }
  return undefined;
}

function isHidden(path: string): boolean {
  return /(^|\/)\./.test(path);
}
