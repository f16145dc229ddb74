import { type FileEntry, foldCase, isWithin, memorySpace } from "../domain/files/files.ts";
import type { Files } from "../store/files/files.ts";

// An agent's shared stores appear, read-only, as the folders of `shared/` in its own.

export const SHARED_FOLDER = "shared";

/** A mount is a place in a shared store. */
export interface Mount {
  memoryName: string;
  path: string;
}

/** The name is matched in any case, since all cases are one folder on some disks. */
export function isReadOnly(shared: string[], path: string): boolean {
  return shared.length > 0 && isWithin(foldCase(path), SHARED_FOLDER);
}

export function mountAt(shared: string[], path: string): Mount | undefined {
  const memoryName = shared.find((name) => isWithin(path, rootOf(name)));
  return memoryName === undefined ? undefined : { memoryName, path: path.slice(rootOf(memoryName).length + 1) };
}

/** Returns the parts of the shared stores that a view of `path` includes. */
export function mountsIn(shared: string[], path: string): Mount[] {
  const mount = mountAt(shared, path);
  return mount
    ? [mount]
    : shared.filter((memoryName) => isWithin(rootOf(memoryName), path)).map((memoryName) => ({ memoryName, path: "" }));
}

export async function findShared(files: Files, { memoryName, path }: Mount): Promise<FileEntry | undefined> {
  const file = await files.find(memorySpace(memoryName), path);
  return file && mounted(memoryName, file);
}

/** Each store's root is listed as an entry that ends in a slash, so that an empty store shows too. */
export async function sharedUnder(files: Files, shared: string[], folder: string): Promise<FileEntry[]> {
  const found: FileEntry[][] = [];
  for (const { memoryName, path } of mountsIn(shared, folder)) {
    const root = path === "" ? [{ path: "", versionId: 0, sha256: "", size: 0, updatedAt: 0 }] : [];
    found.push(
      [...root, ...(await files.under(memorySpace(memoryName), path))].map((file) => mounted(memoryName, file)),
    );
  }
  return found.flat();
}

export function rootOf(memoryName: string): string {
  return `${SHARED_FOLDER}/${memoryName}`;
}

function mounted(memoryName: string, file: FileEntry): FileEntry {
  return { ...file, path: `${rootOf(memoryName)}/${file.path}` };
}
