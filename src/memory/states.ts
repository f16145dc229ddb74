import type { CrashHook } from "../domain/crash-points.ts";
import { type FileEntry, foldersAbove, type Quota, type Space } from "../domain/files/files.ts";
import type { Files } from "../store/files/files.ts";
import type { Marker, Markers } from "../store/files/markers.ts";
import type { Versions } from "../store/files/versions.ts";
import type { Folder } from "./folder.ts";
import type { DiskFile, Listing } from "./scan.ts";

export interface MemoryScope {
  files: Files;
  versions: Versions;
  space: Space;
  quota: Quota;
  folder: Folder;
  crashPoint: CrashHook;
}

/** The markers are there only under the folder's lock. */
export interface SyncScope extends MemoryScope {
  markers: Markers;
}

/** One path is described three times: on disk, by its marker, and in the database. */
export interface State {
  path: string;
  disk?: DiskFile;
  marker?: Marker;
  current?: FileEntry;
}

/** Reads the states of `paths`, their folders and all below them. */
export async function readStates({ files, space, folder, markers }: SyncScope, paths: string[]): Promise<State[]> {
  const disk: Listing = new Map();
  for (const path of paths) for (const [at, file] of await folder.scan(path)) disk.set(at, file);
  const marked = [
    ...[...new Set(paths.flatMap(foldersAbove))].flatMap((ancestor) => markers.at(ancestor, false)),
    ...paths.flatMap((path) => markers.at(path, true)),
  ];
  return toStates(disk, marked, await files.around(space, paths));
}

export function toStates(disk: Listing, marked: Marker[], stored: FileEntry[]): State[] {
  const states = new Map<string, State>();
  const at = (path: string): State => states.get(path) ?? (states.set(path, { path }).get(path) as State);
  for (const [path, file] of disk) at(path).disk = file;
  for (const marker of marked) at(marker.path).marker = marker;
  for (const current of stored) at(current.path).current = current;

  // What lies behind a link is out of sight, not deleted.
  const visible = [...states.values()].filter(
    (state) => state.disk || foldersAbove(state.path).every((ancestor) => !disk.get(ancestor)?.obstacle),
  );
  // Removals go first, since a file may be taking the place of a folder, or of its twin in another case.
  const isRemoval = ({ disk, marker, current }: State): number => Number(!!marker && (!disk || !current));
  return visible.sort((a, b) => isRemoval(b) - isRemoval(a));
}

/** Returns whether disk, marker and database agree, as far as can be told without reading the file. */
export function isInSync({ disk, marker, current }: State): boolean {
  if (!disk || !marker || !current) return false;
  return disk.stamp === marker.stamp && marker.versionId === current.versionId && marker.sha256 === current.sha256;
}

type Marked = Omit<State, "current"> & { current?: Pick<FileEntry, "versionId" | "sha256"> };

/** Records that the folder has the current version. */
export function mark({ markers }: SyncScope, { path, disk, marker, current }: Marked): void {
  const stamp = disk && !disk.fresh ? disk.stamp : null;
  if (!current) {
    if (marker) markers.remove(marker);
  } else if (marker?.versionId !== current.versionId || marker.sha256 !== current.sha256 || marker.stamp !== stamp) {
    markers.set({ path, versionId: current.versionId, sha256: current.sha256, stamp });
  }
}
