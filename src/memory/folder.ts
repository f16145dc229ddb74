import { closeSync, constants, existsSync, openSync, readdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { lstat, mkdir, open, readdir, rm, rmdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { sha256 } from "../domain/files/files.ts";
import { codeOf } from "../util/errors.ts";
import { type DiskFile, type Listing, scan, spellingIn, stampOf, statOf, unlessMissing } from "./scan.ts";

export type KnownFile = DiskFile & { sha256: string };

/** `late` is what a person wrote into the old file in the instant that it was replaced. */
export type Replaced = { done: false } | { done: true; late?: Buffer };

const OWN_FOLDER = ".longhaul";
const READING = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;

/** A folder is the disk side of one memory store. It never follows a symbolic link below its root. */
export class Folder {
  readonly markersFile: string;
  readonly #root: string;
  readonly #own: string;

  constructor(root: string) {
    this.#root = root;
    this.#own = join(root, OWN_FOLDER);
    this.markersFile = join(this.#own, "markers.db");
  }

  exists(): boolean {
    return existsSync(this.#root);
  }

  isEmpty(): boolean {
    return unlessMissing(() => readdirSync(this.#root))?.length === 0;
  }

  /** Returns whether the folder is missing, or holds nothing but Longhaul's own subfolder. */
  isBare(): boolean {
    return (unlessMissing(() => readdirSync(this.#root)) ?? []).every((name) => name === OWN_FOLDER);
  }

  isPrepared(): boolean {
    return existsSync(this.#own);
  }

  async prepare(): Promise<void> {
    const ignore = join(this.#own, ".gitignore");
    // A full disk may have left the file empty.
    if (statOf(ignore)?.size) return;
    await mkdir(this.#own, { recursive: true });
    // This keeps the markers out of whatever repository the store is put in.
    await writeFile(ignore, "*\n");
  }

  /** Removes what is ours, and the folder itself unless a person's own things are left in it. */
  async discard(): Promise<void> {
    await rm(this.#own, { recursive: true, force: true });
    await removeIfEmpty(this.#root);
  }

  /** The stamp changes whenever the markers do, and is `undefined` when there are none. */
  markersStamp(): string | undefined {
    const stats = statOf(this.markersFile);
    return stats && stampOf(stats);
  }

  scan(path: string): Promise<Listing> {
    return scan(this.#root, path, this.#ignoresCase());
  }

  /** Lists every file outside Longhaul's own subfolder. Unlike a scan, this includes the names that memory ignores. */
  async allPaths(): Promise<Set<string>> {
    const paths = new Set<string>();
    const visit = async (location: string, prefix: string): Promise<void> => {
      for (const entry of await readdir(location, { withFileTypes: true }).catch(() => [])) {
        const path = prefix + entry.name.normalize("NFC");
        if (!entry.isDirectory()) paths.add(path);
        else if (path !== OWN_FOLDER) await visit(join(location, entry.name), `${path}/`);
      }
    };
    await visit(this.#root, "");
    return paths;
  }

  async read({ location }: DiskFile): Promise<Buffer> {
    const handle = await open(location, READING);
    return handle.readFile().finally(() => handle.close());
  }

  /** Writes nothing when a person has changed the file since it was scanned. */
  async write(path: string, bytes: Buffer, old: KnownFile | undefined): Promise<Replaced> {
    const location = old?.location ?? (await this.#makePlace(path));
    // One name will do under the folder's lock, and then a crash leaves no litter.
    const temporary = join(this.#own, "next");
    await rm(temporary, { force: true });
    const handle = await open(temporary, "wx");
    try {
      if (old) await handle.chmod(old.mode);
      await handle.writeFile(bytes);
      // Without this, a power cut could leave an empty file, which would pass for a hand edit.
      await handle.sync();
    } finally {
      await handle.close();
    }
    return replace(location, old, () => renameSync(temporary, location));
  }

  /** Also removes the folders that this leaves empty. */
  async remove(old: KnownFile): Promise<Replaced> {
    const removed = await replace(old.location, old, () => rmSync(old.location));
    let folder = dirname(old.location);
    while (folder !== this.#root && (await removeIfEmpty(folder))) folder = dirname(folder);
    return removed;
  }

  #ignoresCase(): boolean {
    return existsSync(join(this.#root, OWN_FOLDER.toUpperCase()));
  }

  async #makePlace(path: string): Promise<string> {
    const names = path.split("/");
    let location = this.#root;
    for (const name of names.slice(0, -1)) {
      location = join(location, spellingIn(location, name, false).get(name) ?? name);
      await mkdir(location).catch((error) => codeOf(error) === "EEXIST" || Promise.reject(error));
      if (!(await lstat(location)).isDirectory()) throw new Error(`${location} is not a folder.`);
    }
    location = join(location, names.at(-1) ?? "");
    if (statOf(location)?.isDirectory()) await removeEmptyTree(location);
    return location;
  }
}

/**
 * No system call replaces a file only if it is unchanged. So nothing is awaited between the check and the change, and
 * the old file is held open and read once more. Windows would refuse to replace a file that is open.
 */
async function replace(location: string, old: KnownFile | undefined, change: () => void): Promise<Replaced> {
  const held = old && process.platform !== "win32" ? unlessMissing(() => openSync(location, READING)) : undefined;
  try {
    const stats = statOf(location);
    if ((stats && stampOf(stats)) !== old?.stamp) return { done: false };
    change();
    await flush(dirname(location));
    const last = held === undefined ? undefined : readFileSync(held);
    return { done: true, late: last && sha256(last) !== old?.sha256 ? last : undefined };
  } finally {
    if (held !== undefined) closeSync(held);
  }
}

/** The database knows no empty folders, so it may have a file in their place. This throws if they hold anything. */
async function removeEmptyTree(folder: string): Promise<void> {
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    if (entry.isDirectory()) await removeEmptyTree(join(folder, entry.name));
  }
  await rmdir(folder);
}

function removeIfEmpty(folder: string): Promise<boolean> {
  return rmdir(folder).then(
    () => true,
    () => false,
  );
}

/** A marker must not reach the disk before the change that it describes. Some systems cannot flush a folder. */
async function flush(folder: string): Promise<void> {
  const handle = await open(folder).catch(() => undefined);
  await handle?.sync().catch(() => {});
  await handle?.close();
}
