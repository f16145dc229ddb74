import { type FileEntry, foldCase, isWithin, memorySpace } from "../domain/files/files.ts";
import type { Files } from "../store/files/files.ts";

// An agent's shared stores appear, read-only, as the folders of `shared/` in its own.

export const SHARED_FOLDER = "shared";

/** A place in a shared store. */
export interface Mount {
  store: string;
  path: string;
}

/** Whether the agent may only read there. In any case of the name, which is one folder on some disks. */
export function isReadOnly(shared: string[], path: string): boolean {
  return shared.length > 0 && isWithin(foldCase(path), SHARED_FOLDER);
}

export function mountAt(shared: string[], path: string): Mount | undefined {
  const store = shared.find((name) => isWithin(path, rootOf(name)));
  return store === undefined ? undefined : { store, path: path.slice(rootOf(store).length + 1) };
}

/** What a look at `path` takes in of the shared stores. */
export function mountsIn(shared: string[], path: string): Mount[] {
  const mount = mountAt(shared, path);
  return mount
    ? [mount]
    : shared.filter((store) => isWithin(rootOf(store), path)).map((store) => ({ store, path: "" }));
}

export async function findShared(files: Files, { store, path }: Mount): Promise<FileEntry | undefined> {
  const file = await files.find(memorySpace(store), path);
  return file && mounted(store, file);
}

/** Each store's root is among them as an entry that ends in a slash, so that an empty one is listed too. */
export async function sharedUnder(files: Files, shared: string[], folder: string): Promise<FileEntry[]> {
  const found: FileEntry[][] = [];
  for (const { store, path } of mountsIn(shared, folder)) {
    const root = path === "" ? [{ path: "", versionId: 0, sha256: "", size: 0, updatedAt: 0 }] : [];
    found.push([...root, ...(await files.under(memorySpace(store), path))].map((file) => mounted(store, file)));
  }
  return found.flat();
}

export function rootOf(store: string): string {
  return `${SHARED_FOLDER}/${store}`;
}

function mounted(store: string, file: FileEntry): FileEntry {
  return { ...file, path: `${rootOf(store)}/${file.path}` };
}
