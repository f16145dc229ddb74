import type { CrashHook } from "../domain/crash-points.ts";
import { messageOf, StoreUnavailableError } from "../domain/errors.ts";
import { ancestorsOf, type FileEntry, type Quota, type Space, sha256 } from "../domain/files.ts";
import type { Files } from "../store/files.ts";
import type { Marker, Markers } from "../store/markers.ts";
import type { DiskFile, Folder } from "./folder.ts";
import { passedQuota } from "./quota.ts";

export interface StoreScope {
  files: Files;
  space: Space;
  quota: Quota;
  folder: Folder;
  crashPoint: CrashHook;
}

/** The markers are there only under the folder's lock. */
interface SyncScope extends StoreScope {
  markers: Markers;
}

/** The three accounts of one path. */
interface State {
  path: string;
  disk?: DiskFile;
  marker?: Marker;
  current?: FileEntry;
}

/** Why a path was left as it is. An obstacle is something on disk that tools must not write over or through. */
export interface Skipped {
  path: string;
  reason: string;
  obstacle: boolean;
}

class Obstacle extends Error {}

const PASSES = 3;

/** Makes the folder and the store agree about `path`, its folders and all below it. Hold the folder's lock. */
export async function syncPath(scope: SyncScope, path: string): Promise<Skipped[]> {
  for (let pass = 1; ; pass++) {
    const skipped: Skipped[] = [];
    let raced = false;
    for (const state of await readStates(scope, path)) {
      try {
        if (!(await settle(scope, state))) raced = true;
      } catch (error) {
        if (error instanceof StoreUnavailableError) throw error;
        skipped.push({ path: state.path, reason: messageOf(error), obstacle: error instanceof Obstacle });
      }
    }
    if (!raced || pass === PASSES) return skipped;
  }
}

/** Whether the folder has content at these paths that the store has never held. It needs no lock. */
export async function hasUnreadFiles(scope: StoreScope, paths: string[]): Promise<boolean> {
  const { files, space, quota, folder } = scope;
  for (const wanted of paths) {
    for (const [path, disk] of await folder.scan(wanted)) {
      if (!disk.regular || disk.size > quota.fileBytes) continue;
      const onDisk = sha256(await folder.read(disk));
      if (!(await files.versionsFrom(space, path, 0)).some((version) => version.sha256 === onDisk)) return true;
    }
  }
  return false;
}

async function readStates({ files, space, folder, markers }: SyncScope, path: string): Promise<State[]> {
  const states = new Map<string, State>();
  const note = (at: string, account: Partial<State>): unknown =>
    states.set(at, { ...states.get(at), ...account, path: at });

  for (const [at, disk] of await folder.scan(path)) note(at, { disk });
  for (const at of [...ancestorsOf(path), path]) {
    for (const marker of markers.at(at, at === path)) note(marker.path, { marker });
    const current = await files.find(space, at);
    if (current) note(at, { current });
  }
  for (const current of await files.under(space, path)) note(current.path, { current });

  // What lies behind a link is out of sight, not deleted.
  const visible = [...states.values()].filter((state) =>
    ancestorsOf(state.path).every((ancestor) => states.get(ancestor)?.disk?.regular !== false),
  );
  // Removals go first, since a file may be taking the place of a folder, or of its twin in another case.
  const isRemoval = ({ disk, marker, current }: State): number => Number(!!marker && (!disk || !current));
  return visible.sort((a, b) => isRemoval(b) - isRemoval(a));
}

/** Gives false when a person or a job changed the path meanwhile, so that it needs another look. */
async function settle(scope: SyncScope, state: State): Promise<boolean> {
  const { disk, marker, current } = state;
  if (disk && !disk.regular) throw new Obstacle("It is a symbolic link or a special file, which memory never opens.");
  const unchanged = disk !== undefined && disk.stamp === marker?.stamp;
  const bytes = disk && !unchanged ? await readWithinQuota(scope, state, disk) : undefined;
  const onDisk = bytes ? sha256(bytes) : unchanged ? marker.sha256 : null;

  if (onDisk === (current?.sha256 ?? null)) {
    mark(scope, state);
    return true;
  }
  if (await isStale(scope, state, onDisk)) return writeOut(scope, state);
  return readIn(scope, state, disk ? (bytes ?? (await scope.folder.read(disk))) : null);
}

function readWithinQuota({ folder, quota }: SyncScope, { current }: State, disk: DiskFile): Promise<Buffer> {
  const passed = disk.size > (current?.size ?? 0) && passedQuota("memory", quota, { fileBytes: disk.size });
  if (passed) throw new Obstacle(`It is too large. ${passed}`);
  return folder.read(disk);
}

/** Whether the folder merely lags behind the store, which then holds what is about to be overwritten. */
async function isStale({ files, space }: SyncScope, state: State, onDisk: string | null): Promise<boolean> {
  const { path, marker, current } = state;
  // A file that we never wrote is not ours to remove, nor is its absence a removal.
  if (!marker && (!current || onDisk === null)) return current !== undefined;
  const since = await files.versionsFrom(space, path, marker?.versionId ?? 0);
  // A marker that the store does not know means that the store is the older one: it was replaced or restored.
  if (marker && (since[0]?.id !== marker.versionId || since[0].sha256 !== marker.sha256)) return false;
  return since.some((version) => version.sha256 === onDisk);
}

async function writeOut(scope: SyncScope, { path, disk, marker, current }: State): Promise<boolean> {
  const { files, folder, crashPoint } = scope;
  const done = current
    ? await folder.write(path, await files.content(current), disk)
    : !disk || (await folder.remove(disk));
  if (!done) return false;
  crashPoint("memory:before-marker");
  mark(scope, { path, marker, current });
  return true;
}

async function readIn(
  scope: SyncScope,
  { path, disk, marker, current }: State,
  content: Buffer | null,
): Promise<boolean> {
  const { files, space, quota, folder } = scope;
  // The whole folder went while its markers were open. That deletes nothing: the next look fills it again.
  if (!content && !(await folder.hasMarkers())) return false;
  if (content && !current) {
    const now = (await files.space(space)) ?? { files: 0, bytes: 0 };
    const passed = passedQuota("memory", quota, { files: now.files + 1, totalBytes: now.bytes + content.length });
    if (passed) throw new Obstacle(`There is no room for it. ${passed}`);
  }
  const [written] = await files.recordHandEdit({
    space,
    premises: [{ kind: "file", path, versionId: current?.versionId ?? null }],
    changes: [{ path, operation: content ? (current ? "update" : "create") : "delete", content }],
  });
  if (!written) return false;
  const imported = content ? { versionId: written.versionId, sha256: sha256(content) } : undefined;
  mark(scope, { path, disk, marker, current: imported });
  return true;
}

type Marked = Omit<State, "current"> & { current?: Pick<FileEntry, "versionId" | "sha256"> };

/** Records that the folder has the current version. */
function mark({ markers }: SyncScope, { path, disk, marker, current }: Marked): void {
  const stamp = disk && !disk.fresh ? disk.stamp : null;
  if (!current) markers.remove(path);
  else if (marker?.versionId !== current.versionId || marker.sha256 !== current.sha256 || marker.stamp !== stamp) {
    markers.set({ path, versionId: current.versionId, sha256: current.sha256, stamp });
  }
}
