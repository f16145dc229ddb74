import type { FileEntry } from "../domain/files/files.ts";
import type { Markers } from "../store/files/markers.ts";
import type { SyncScope } from "./states.ts";

// A file that the database has, and the folder neither has nor marks, is usually waiting to be written. After a backup
// was restored, it may instead have been deleted from the folder since. The markers tell the two apart.

/** Returns whether the folder had this version or a later one, and then lost the file. It must have no marker. */
export function wasRemoved(markers: Markers, { path, versionId, updatedAt }: FileEntry): boolean {
  // A restored database gives out the same ids again, so the time must fit too.
  const removal = markers.removal(path);
  if (removal && versionId <= removal.versionId && updatedAt < removal.at) return true;
  const synced = markers.synced();
  return synced !== undefined && versionId <= synced.versionId && updatedAt <= synced.at;
}

/** Replaces the rows of single removals by one that says up to which version every file had reached the folder. */
export async function compactRemovals({ markers, files, versions, space }: SyncScope): Promise<void> {
  const [last] = (await versions.list(space, { limit: 1 })).items;
  const isDatabaseOlder = (markers.synced()?.versionId ?? 0) > (last?.id ?? 0);
  if (!markers.hasRemovals() && !isDatabaseOlder) return;
  const marked = new Set(markers.at("", true).map(({ path }) => path));
  const unmarked = (await files.under(space, "")).filter(({ path }) => !marked.has(path));
  // The database has yet to record these removals, and the sync needs the rows for that.
  if (unmarked.some((file) => wasRemoved(markers, file))) return;
  const versionId = unmarked.reduce((through, file) => Math.min(through, file.versionId - 1), last?.id ?? 0);
  markers.setSynced({ versionId, at: last?.createdAt ?? 0 });
}
