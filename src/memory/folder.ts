import { type BigIntStats, constants } from "node:fs";
import { lstat, mkdir, open, readdir, rename, rm, rmdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { codeOf, FileError } from "../domain/errors.ts";
import { cleanPath } from "./paths.ts";

/** Something in a memory folder that is not a folder. */
export interface DiskFile {
  /** Its real path, whose accents may be spelt otherwise than in the store. */
  location: string;
  /** False for a symbolic link, a pipe or a device, none of which is ever opened. */
  regular: boolean;
  size: number;
  mode: number;
  stamp: string;
  /** It changed so lately that another change might leave its stamp as it is. */
  fresh: boolean;
}

const OWN_FOLDER = ".longhaul";
const CLOCK_GRAIN_MS = 2000;

/** The disk side of one memory store. It never follows a symbolic link below its root. */
export class Folder {
  readonly markersFile: string;
  readonly #root: string;
  readonly #own: string;

  constructor(root: string) {
    this.#root = root;
    this.#own = join(root, OWN_FOLDER);
    this.markersFile = join(this.#own, "markers.db");
  }

  async prepare(): Promise<void> {
    await mkdir(this.#own, { recursive: true });
    // This keeps the markers out of whatever repository the store is put in.
    await writeFile(join(this.#own, ".gitignore"), "*\n", { flag: "wx" }).catch(ignoring("EEXIST"));
  }

  async hasMarkers(): Promise<boolean> {
    return (await statOf(this.markersFile)) !== undefined;
  }

  /** What stands at `path`, below it, or in the place of one of its folders, by path. */
  async scan(path: string): Promise<Map<string, DiskFile>> {
    const found = new Map<string, DiskFile>();
    const visit = async (folder: string, prefix: string, wanted: string[]): Promise<void> => {
      const names = await namesIn(folder, wanted[0]);
      await Promise.all(
        [...names].map(async ([name, spelling]) => {
          const location = join(folder, spelling);
          const stats = isUsable(prefix + name) ? await statOf(location) : undefined;
          if (stats?.isDirectory()) await visit(location, `${prefix}${name}/`, wanted.slice(1));
          else if (stats) found.set(prefix + name, toDiskFile(location, stats));
        }),
      );
    };
    await visit(this.#root, "", path === "" ? [] : path.split("/"));
    return found;
  }

  async read({ location }: DiskFile): Promise<Buffer> {
    const handle = await open(location, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
    return handle.readFile().finally(() => handle.close());
  }

  /** Gives false, and writes nothing, when a person has changed the file since it was scanned. */
  async write(path: string, bytes: Buffer, replaced: DiskFile | undefined): Promise<boolean> {
    const location = replaced?.location ?? (await this.#makePlace(path));
    // One name will do under the folder's lock, and then a crash leaves no litter.
    const temporary = join(this.#own, "next");
    await rm(temporary, { force: true });
    const handle = await open(temporary, "wx");
    try {
      if (replaced) await handle.chmod(replaced.mode);
      await handle.writeFile(bytes);
      // Or a power cut could leave an empty file, which would pass for a hand edit.
      await handle.sync();
    } finally {
      await handle.close();
    }
    if (!(await isUnchanged(location, replaced))) return false;
    await rename(temporary, location);
    await flush(dirname(location));
    return true;
  }

  /** Also removes the folders that this leaves empty. */
  async remove(file: DiskFile): Promise<boolean> {
    if (!(await isUnchanged(file.location, file))) return false;
    await rm(file.location);
    let folder = dirname(file.location);
    while (folder !== this.#root && (await removeIfEmpty(folder))) folder = dirname(folder);
    await flush(folder);
    return true;
  }

  async #makePlace(path: string): Promise<string> {
    const names = path.split("/");
    let location = this.#root;
    for (const name of names.slice(0, -1)) {
      location = join(location, (await namesIn(location, name)).get(name) ?? name);
      await mkdir(location).catch(ignoring("EEXIST"));
      if (!(await lstat(location)).isDirectory()) throw new Error(`${location} is not a folder.`);
    }
    location = join(location, names.at(-1) ?? "");
    if ((await statOf(location))?.isDirectory()) await rmdir(location);
    return location;
  }
}

/** Composed names, each with its spelling on disk. Listing is the only way to learn that on a case-blind disk. */
async function namesIn(folder: string, only?: string): Promise<Map<string, string>> {
  const names = new Map<string, string>();
  for (const spelling of (await readdir(folder).catch(ignoring("ENOENT"))) ?? []) {
    const name = spelling.normalize("NFC");
    if ((only === undefined || name === only) && (name === spelling || !names.has(name))) names.set(name, spelling);
  }
  return names;
}

function isUsable(path: string): boolean {
  try {
    return cleanPath("memory", path) === path;
  } catch (error) {
    if (error instanceof FileError) return false;
    throw error;
  }
}

async function statOf(location: string): Promise<BigIntStats | undefined> {
  return lstat(location, { bigint: true }).catch(ignoring("ENOENT", "ENOTDIR"));
}

function toDiskFile(location: string, stats: BigIntStats): DiskFile {
  return {
    location,
    regular: stats.isFile(),
    size: Number(stats.size),
    mode: Number(stats.mode) & 0o777,
    stamp: [stats.size, stats.mtimeNs, stats.ctimeNs, stats.ino].join(),
    fresh: Date.now() - Number(stats.ctimeMs) < CLOCK_GRAIN_MS,
  };
}

async function isUnchanged(location: string, scanned: DiskFile | undefined): Promise<boolean> {
  const stats = await statOf(location);
  return (stats && toDiskFile(location, stats).stamp) === scanned?.stamp;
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

function ignoring(...codes: string[]): (error: unknown) => undefined {
  return (error) => {
    if (!codes.includes(codeOf(error) ?? "")) throw error;
    return undefined;
  };
}
