import { FileError, RequestError, StoreUnavailableError } from "../domain/errors.ts";
import { isWithin, sha256 } from "../domain/files/files.ts";
import { withMarkers } from "../store/files/markers.ts";
import { codeOf, messageOf } from "../util/errors.ts";
import { HandEdits } from "./hand-edits.ts";
import { wasRemoved } from "./removals.ts";
import { type Rescan, UnconfirmedAbsenceError } from "./rescan.ts";
import type { Listing } from "./scan.ts";
import { type MemoryScope, mark, readStates, type State, type SyncScope } from "./states.ts";

/** A sync left this path as it was. An obstacle is something on disk that tools must not write over or through. */
export interface Skipped {
  path: string;
  reason: string;
  obstacle: boolean;
}

/** Finds the obstacle at one of these paths, or in the place of one of their folders. */
export function findObstacle(skipped: Skipped[], paths: string[]): Skipped | undefined {
  return skipped.find(({ path, obstacle }) => obstacle && paths.some((wanted) => isWithin(wanted, path)));
}

export function unusable(shown: string, { reason }: Skipped, code: FileError["code"] = "conflict"): FileError {
  return new FileError(`Error: ${shown} cannot be used. ${reason}`, code);
}

/** These were learned about the folder just before a sync. */
export interface Findings {
  /** A file that was listed and has gone since is left for the next listing, which shows where it went. */
  listed?: Listing;
  rescan?: Rescan;
}

interface Pass extends SyncScope, Findings {
  handEdits: HandEdits;
}

class ObstacleError extends Error {}

const MAX_PASSES = 5;

/**
 * Makes the folder and the database agree about `paths`, their folders and all below them, under the folder's lock.
 * Throws `UnconfirmedAbsenceError` when that needs a rescan.
 */
export async function syncPaths(scope: MemoryScope, paths: string[], findings: Findings): Promise<Skipped[]> {
  const { files, space, folder } = scope;
  const create = !folder.markersStamp();
  const hasLeftovers = create && !folder.isBare() && Boolean((await files.space(space))?.files);
  // New markers in a folder that is still being removed would make the rest of that removal look like deletions.
  if (hasLeftovers && !findings.rescan?.markersLost) throw new UnconfirmedAbsenceError();
  const leftovers = hasLeftovers ? (await folder.scan("")).keys() : [];
  try {
    await folder.prepare();
    return await withMarkers(
      folder.markersFile,
      (markers) => {
        markers.addLeftovers(leftovers);
        return syncUnderLock({ ...scope, markers }, paths, findings);
      },
      { create },
    );
  } catch (error) {
    throw create || folder.markersStamp() ? error : new UnconfirmedAbsenceError();
  }
}

async function syncUnderLock(scope: SyncScope, paths: string[], { listed, rescan }: Findings): Promise<Skipped[]> {
  for (let passes = 1; ; passes++) {
    const states = (await readStates(scope, paths)).filter(({ path, disk }) => disk || !listed?.has(path));
    const row = await scope.files.space(scope.space);
    const handEdits = new HandEdits(scope, row ?? { files: 0, bytes: 0 });
    const pass = { ...scope, handEdits, rescan };
    const skipped: Skipped[] = [];
    let raced = false;
    for (const state of states) {
      try {
        if (!(await reconcile(pass, state))) raced = true;
      } catch (error) {
        if ([StoreUnavailableError, RequestError, UnconfirmedAbsenceError].some((kind) => error instanceof kind))
          throw error;
        // An editor that saves by renaming takes the file away for a moment.
        if (codeOf(error) === "ENOENT" && passes < MAX_PASSES) raced = true;
        else skipped.push({ path: state.path, reason: messageOf(error), obstacle: error instanceof ObstacleError });
      }
    }
    await handEdits.commit();
    if (!(raced || handEdits.raced) || passes === MAX_PASSES) return skipped;
  }
}

/** Returns whether the folder has content at these paths that the database has never held. It needs no lock. */
export async function hasUnreadFiles(scope: MemoryScope, paths: string[]): Promise<boolean> {
  const { versions, space, quota, folder } = scope;
  for (const wanted of paths) {
    for (const [path, disk] of await folder.scan(wanted)) {
      if (disk.obstacle || disk.size > quota.fileBytes) continue;
      const onDisk = sha256(await folder.read(disk));
      if (!(await versions.from(space, path, 0)).some((version) => version.sha256 === onDisk)) return true;
    }
  }
  return false;
}

/** Returns false when a person changed the path meanwhile, so that it needs another pass. */
async function reconcile(pass: Pass, state: State): Promise<boolean> {
  const { disk, marker, current } = state;
  const unchanged = disk !== undefined && disk.stamp === marker?.stamp;
  const overQuota = pass.handEdits.quotaProblem(state);
  // A file that we wrote may only be waiting to be removed, so the quota does not apply to it.
  const obstacle = disk?.obstacle ?? (marker && (unchanged || !current) ? undefined : overQuota);
  if (obstacle) throw new ObstacleError(obstacle);
  const bytes = disk && !unchanged ? await pass.folder.read(disk) : undefined;
  const onDisk = bytes ? sha256(bytes) : unchanged ? marker.sha256 : null;

  if (onDisk === (current?.sha256 ?? null)) mark(pass, state);
  else if (await isStale(pass, state, onDisk)) return writeOut(pass, state, onDisk);
  else if (overQuota) throw new ObstacleError(overQuota);
  else if (!disk) return reconcileAbsence(pass, state);
  else await pass.handEdits.add(state, bytes ?? (await pass.folder.read(disk)));
  return true;
}

/** Handles a file that the database has, and that has gone from the folder. */
async function reconcileAbsence(pass: Pass, state: State): Promise<boolean> {
  const { markers, rescan, handEdits } = pass;
  if (markers.isLeftover(state.path)) {
    const written = await writeOut(pass, state, null);
    if (written) markers.dropLeftover(state.path);
    return written;
  }
  if (!rescan?.missing.has(state.path)) throw new UnconfirmedAbsenceError();
  await handEdits.add(state, null);
  return true;
}

/** Returns whether the folder merely lags behind, so that the database holds or has erased what is on disk. */
async function isStale(pass: Pass, { path, marker, current }: State, onDisk: string | null): Promise<boolean> {
  // A file that we never wrote is not ours to remove.
  if (!marker && !current) return false;
  if (!marker && current && onDisk === null) return !wasRemoved(pass.markers, current);
  const since = await pass.versions.from(pass.space, path, marker?.versionId ?? 0);
  if (marker && (since[0]?.id !== marker.versionId || since[0].sha256 !== marker.sha256)) {
    // A marker that the database neither knows nor has erased means that the database is older, as a backup would be.
    if (marker.versionId > ((await pass.versions.erasedThrough(pass.space)) ?? 0)) return false;
    if (onDisk === null || onDisk === marker.sha256) return true;
  }
  return since.some((version) => version.sha256 === onDisk);
}

async function writeOut(pass: Pass, { path, disk, marker, current }: State, onDisk: string | null): Promise<boolean> {
  const { files, space, folder, crashPoint } = pass;
  const old = disk && onDisk ? { ...disk, sha256: onDisk } : undefined;
  const replaced = current
    ? await folder.write(path, await files.content(current), old)
    : old && (await folder.remove(old));
  if (!replaced?.done) return false;
  crashPoint("memory:before-marker");
  mark(pass, { path, marker, current });
  if (!replaced.late) return true;
  const change = { path, operation: current ? ("update" as const) : ("create" as const), content: replaced.late };
  await files.commit({ space, preconditions: [], changes: [change] }, "disk");
  return false;
}
