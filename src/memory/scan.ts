import { lstatSync, readdirSync, type Stats } from "node:fs";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { FileError } from "../domain/errors.ts";
import { cleanPath } from "../files/paths.ts";
import { codeOf } from "../util/errors.ts";

/** This is any entry of a memory folder that a scan does not descend into. */
export interface DiskFile {
  /** The real path may spell its accents otherwise than the database does. */
  location: string;
  /** Anything but an ordinary file is never opened, and this says why. */
  obstacle?: string;
  size: number;
  mode: number;
  stamp: string;
  /** The file changed so recently that another change might leave its stamp as it is. */
  fresh: boolean;
}

/** A listing maps each path that a scan found to its file. */
export type Listing = Map<string, DiskFile>;

const CLOCK_RESOLUTION_MS = 2000;
/** The calls are synchronous, which is several times quicker, so other work gets a turn after this many. */
const NAMES_IN_A_TURN = 256;
/** Only a name with one of these can be spelt in another way. Three ASCII characters have a twin in Unicode. */
const HAS_OTHER_SPELLINGS = /[^ -~]|[K;`]/;

const SPECIAL = "It is a symbolic link or a special file, which memory never opens.";
const TWIN = "Another file has the same name with its accents composed. Merge the two.";

/** Lists what stands at `path`, below it, or in the place of one of its folders. It follows no link. */
export async function scan(root: string, path: string, ignoresCase: boolean): Promise<Listing> {
  const found: Listing = new Map();
  let looked = 0;
  const visit = async (folder: string, prefix: string, [wanted, ...rest]: string[]): Promise<void> => {
    const names = wanted === undefined ? namesIn(folder) : spellingIn(folder, wanted, ignoresCase);
    for (const [name, spelling] of names) {
      if (++looked % NAMES_IN_A_TURN === 0) await setImmediate();
      const location = join(folder, spelling);
      const at = prefix + name;
      const stats = isUsable(at.normalize("NFC")) ? statOf(location) : undefined;
      if (!stats) continue;
      const add = (obstacle?: string): unknown => found.set(at, toDiskFile(location, stats, obstacle));
      if (name !== name.normalize("NFC")) add(TWIN);
      else if (!stats.isDirectory()) add(stats.isFile() ? undefined : SPECIAL);
      else await visit(location, `${at}/`, rest).catch((error) => add(`It cannot be read (${codeOf(error)}).`));
    }
  };
  await visit(root, "", path === "" ? [] : path.split("/"));
  return found;
}

/** Returns the entry of `namesIn` for one name, without listing the folder where that can be avoided. */
export function spellingIn(folder: string, name: string, ignoresCase: boolean): Map<string, string> {
  const exists = statOf(join(folder, name)) !== undefined;
  // A case-insensitive disk answers to any case, and only its listing tells which is the real one.
  const mustList = exists ? ignoresCase : HAS_OTHER_SPELLINGS.test(name);
  const spelling = mustList ? namesIn(folder).get(name) : exists ? name : undefined;
  return new Map(spelling === undefined ? [] : [[name, spelling]]);
}

/** Maps each name in NFC to its spelling on disk. A second spelling of a name is listed under itself. */
function namesIn(folder: string): Map<string, string> {
  const spellings = new Set(unlessMissing(() => readdirSync(folder)));
  const names = new Map<string, string>();
  for (const spelling of spellings) {
    const name = spelling.normalize("NFC");
    names.set(name !== spelling && (spellings.has(name) || names.has(name)) ? spelling : name, spelling);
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

export function statOf(location: string): Stats | undefined {
  return unlessMissing(() => lstatSync(location, { throwIfNoEntry: false }));
}

export function stampOf({ size, mtimeMs, ctimeMs, ino }: Stats): string {
  return `${size},${mtimeMs},${ctimeMs},${ino}`;
}

function toDiskFile(location: string, stats: Stats, obstacle: string | undefined): DiskFile {
  const fresh = Math.abs(Date.now() - stats.ctimeMs) < CLOCK_RESOLUTION_MS;
  return { location, obstacle, size: stats.size, mode: stats.mode & 0o777, stamp: stampOf(stats), fresh };
}

export function unlessMissing<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR") return undefined;
    throw error;
  }
}
