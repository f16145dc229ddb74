import { and, asc, eq, gt, inArray } from "drizzle-orm";
import { FileError } from "../../domain/errors.ts";
import type { FileEdit } from "../../domain/files/file-edit.ts";
import {
  type Author,
  type FileEntry,
  foldCase,
  foldersAbove,
  type Space,
  type Version,
} from "../../domain/files/files.ts";
import { inBatches, type Page, toPage } from "../../util/page.ts";
import type { Database, Tx } from "../database.ts";
import { files, seenVersions, spaces } from "../tables.ts";
import { readContent, readContents } from "./contents.ts";
import {
  entryColumns,
  type FileRange,
  filesUnder,
  findFile,
  findSpace,
  inSpace,
  readSpace,
  type SpaceRow,
  spellingsOf,
} from "./file-queries.ts";
import { applyChanges, checkPreconditions, ensureSpace } from "./file-writes.ts";

/** Reads and writes the current files of every space. A job's `Journal` writes its edits, with their results. */
export class Files {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  space(space: Space): Promise<SpaceRow | undefined> {
    return this.#database.read((tx) => findSpace(tx, space));
  }

  async createSpace(space: Space): Promise<void> {
    await this.#database.write((tx) => ensureSpace(tx, space));
  }

  async memoryStores({ after = "", limit }: { after?: string; limit: number }): Promise<Page<SpaceRow>> {
    const rows = await this.#database.read((tx) =>
      tx
        .select()
        .from(spaces)
        .where(and(eq(spaces.kind, "memory"), gt(spaces.foldedName, foldCase(after))))
        .orderBy(asc(spaces.foldedName))
        .limit(limit + 1),
    );
    return toPage(rows, limit);
  }

  allMemoryStores(): Promise<SpaceRow[]> {
    return this.#database.read((tx) => tx.select().from(spaces).where(eq(spaces.kind, "memory")));
  }

  find(space: Space, path: string): Promise<FileEntry | undefined> {
    return this.#database.read((tx) => inSpace(tx, space, undefined, (spaceId) => findFile(tx, spaceId, path)));
  }

  under(space: Space, folder: string, range?: FileRange): Promise<FileEntry[]> {
    return readSpace(this.#database, space, (tx, spaceId) => filesUnder(tx, spaceId, folder, range));
  }

  /** Returns the files at these paths, below them, and in the place of their folders. */
  around(space: Space, paths: string[]): Promise<FileEntry[]> {
    return readSpace(this.#database, space, async (tx, spaceId) => {
      const found: FileEntry[][] = [];
      for (const batch of inBatches([...new Set(paths.flatMap((path) => [...foldersAbove(path), path]))])) {
        const where = and(eq(files.spaceId, spaceId), inArray(files.path, batch));
        found.push(await tx.select(entryColumns).from(files).where(where));
      }
      for (const path of paths) found.push(await filesUnder(tx, spaceId, path));
      return found.flat();
    });
  }

  spellings(space: Space, path: string): Promise<string[]> {
    return readSpace(this.#database, space, (tx, spaceId) => spellingsOf(tx, spaceId, path));
  }

  async content({ sha256 }: Pick<FileEntry, "sha256">): Promise<Buffer> {
    const bytes = await this.#database.read((tx) => readContent(tx, sha256));
    if (!bytes) throw new FileError("The file's content has just been erased.", "not_found");
    return bytes;
  }

  /** The map's keys are the hashes. */
  contents(hashes: string[]): Promise<Map<string, Buffer>> {
    return this.#database.read((tx) => readContents(tx, hashes));
  }

  async hasSeen(jobId: string, { path, versionId }: FileEntry): Promise<boolean> {
    const seen = and(eq(seenVersions.jobId, jobId), eq(seenVersions.path, path), eq(seenVersions.versionId, versionId));
    return (await this.#database.read((tx) => tx.$count(seenVersions, seen))) > 0;
  }

  /** Records what a person did, through the API or in the folder. It may throw `EditConflictError`. */
  commit(edit: FileEdit, author: Exclude<Author, "job">): Promise<Version[]> {
    const apply = async (tx: Tx): Promise<Version[]> => {
      await checkPreconditions(tx, edit);
      return applyChanges(tx, edit.space, edit.changes, { author });
    };
    // A hand edit is on the disk already, so its commit need not be flushed.
    return this.#database.write(apply, { synced: author === "api" });
  }
}
