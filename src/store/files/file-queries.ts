import { and, asc, type Column, eq, gt, lt, type SQL, sql } from "drizzle-orm";
import { type FileEntry, foldCase, type Space } from "../../domain/files/files.ts";
import type { Database, Tx } from "../database.ts";
import { prepared } from "../prepared.ts";
import { files, spaces } from "../tables.ts";

export type SpaceRow = typeof spaces.$inferSelect;

type SpaceRead<T> = (tx: Tx, spaceId: number) => PromiseLike<T[]>;

export const entryColumns = {
  path: files.path,
  versionId: files.versionId,
  sha256: files.sha256,
  size: files.size,
  updatedAt: files.updatedAt,
};

const selectSpace = prepared((tx) =>
  tx
    .select()
    .from(spaces)
    .where(and(eq(spaces.kind, sql.placeholder("kind")), eq(spaces.foldedName, sql.placeholder("folded")))),
);

/** Finds the space with this name, or with one that differs from it only in case. */
export async function findSpaceLike(tx: Tx, { kind, name }: Space): Promise<SpaceRow | undefined> {
  return selectSpace(tx).get({ kind, folded: foldCase(name) });
}

/** Every write to a space takes this first. It also covers the names that differ only in case. */
export function lockSpace(tx: Tx, { kind, name }: Space): Promise<void> {
  return tx.lock(`${kind} ${foldCase(name)}`);
}

export async function findSpace(tx: Tx, space: Space): Promise<SpaceRow | undefined> {
  const row = await findSpaceLike(tx, space);
  return row?.name === space.name ? row : undefined;
}

export async function inSpace<T>(
  tx: Tx,
  space: Space,
  whenMissing: T,
  work: (spaceId: number) => PromiseLike<T>,
): Promise<T> {
  const row = await findSpace(tx, space);
  return row ? work(row.id) : whenMissing;
}

/** Runs `work` in a read of its own. A space that does not exist has no rows. */
export function readSpace<T>(database: Database, space: Space, work: SpaceRead<T>): Promise<T[]> {
  return database.read((tx) => inSpace(tx, space, [], (spaceId) => work(tx, spaceId)));
}

/** `0` is the character after `/`, so this is a range on the index, with no pattern to escape. */
function isUnder(column: Column, folder: string): SQL | undefined {
  return folder === "" ? undefined : and(gt(column, `${folder}/`), lt(column, `${folder}0`));
}

export async function findFile(tx: Tx, spaceId: number, path: string): Promise<FileEntry | undefined> {
  const [file] = await tx
    .select(entryColumns)
    .from(files)
    .where(and(eq(files.spaceId, spaceId), eq(files.path, path)));
  return file;
}

/** Returns the paths of a file at `path` and of one below it, with case ignored, each cut to the depth of `path`. */
export async function spellingsOf(tx: Tx, spaceId: number, path: string): Promise<string[]> {
  const folded = foldCase(path);
  const spellings = new Set<string>();
  for (const matches of [eq(files.foldedPath, folded), isUnder(files.foldedPath, folded)]) {
    const where = and(eq(files.spaceId, spaceId), matches);
    const [file] = await tx.select({ path: files.path }).from(files).where(where).limit(1);
    if (file) spellings.add(file.path.split("/", path.split("/").length).join("/"));
  }
  return [...spellings];
}

export interface FileRange {
  after?: string;
  limit?: number;
}

/** Lists every file below a folder, at any depth, sorted by path. */
export function filesUnder(tx: Tx, spaceId: number, folder: string, range: FileRange = {}): PromiseLike<FileEntry[]> {
  const { after, limit = Number.MAX_SAFE_INTEGER } = range;
  const later = after === undefined ? undefined : gt(files.path, after);
  return tx
    .select(entryColumns)
    .from(files)
    .where(and(eq(files.spaceId, spaceId), isUnder(files.path, folder), later))
    .orderBy(asc(files.path))
    .limit(limit);
}
