import { and, asc, eq, gt, gte } from "drizzle-orm";
import { type FileEdit, type FileEntry, foldCase, type Space } from "../domain/files.ts";
import { type Page, toPage } from "../domain/page.ts";
import type { Database, Tx } from "./database.ts";
import { type FileRange, filesUnder, findFile, findSpace, isUnder, type SpaceRow } from "./file-queries.ts";
import { applyChanges, ensureSpace, premisesHold, type WrittenVersion } from "./file-writes.ts";
import { contents, files, seenVersions, spaces, versions } from "./tables.ts";

export interface VersionRef {
  id: number;
  sha256: string | null;
}

/** The journal of memory stores and workspaces. A job's edits are written by `Runs`, with their tool results. */
export class Files {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  #inSpace<T>(space: Space, whenMissing: T, work: (tx: Tx, spaceId: number) => PromiseLike<T>): Promise<T> {
    return this.#database.read(async (tx) => {
      const row = await findSpace(tx, space);
      return row ? work(tx, row.id) : whenMissing;
    });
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

  find(space: Space, path: string): Promise<FileEntry | undefined> {
    return this.#inSpace(space, undefined, (tx, spaceId) => findFile(tx, spaceId, path));
  }

  under(space: Space, folder: string, range?: FileRange): Promise<FileEntry[]> {
    return this.#inSpace(space, [], (tx, spaceId) => filesUnder(tx, spaceId, folder, range));
  }

  /** The paths of a file at `path` and of one below it, where there are any, with case ignored. */
  pathsLike(space: Space, path: string): Promise<string[]> {
    const folded = foldCase(path);
    return this.#inSpace(space, [], async (tx, spaceId) => {
      const paths: string[] = [];
      for (const matches of [eq(files.foldedPath, folded), isUnder(files.foldedPath, folded)]) {
        const where = and(eq(files.spaceId, spaceId), matches);
        const [file] = await tx.select({ path: files.path }).from(files).where(where).limit(1);
        if (file) paths.push(file.path);
      }
      return paths;
    });
  }

  async content({ sha256 }: Pick<FileEntry, "sha256">): Promise<Buffer> {
    const [row] = await this.#database.read((tx) => tx.select().from(contents).where(eq(contents.sha256, sha256)));
    if (!row) throw new Error(`The store has no content with the hash ${sha256}.`);
    return row.bytes;
  }

  /** A path's versions from `fromId` on, oldest first. */
  versionsFrom(space: Space, path: string, fromId: number): Promise<VersionRef[]> {
    return this.#inSpace(space, [], (tx, spaceId) =>
      tx
        .select({ id: versions.id, sha256: versions.sha256 })
        .from(versions)
        .where(and(eq(versions.spaceId, spaceId), eq(versions.path, path), gte(versions.id, fromId)))
        .orderBy(asc(versions.id)),
    );
  }

  async hasSeen(jobId: string, { path, versionId }: FileEntry): Promise<boolean> {
    const seen = and(eq(seenVersions.jobId, jobId), eq(seenVersions.path, path), eq(seenVersions.versionId, versionId));
    return (await this.#database.read((tx) => tx.$count(seenVersions, seen))) > 0;
  }

  /** Records what a person did in the folder. Records nothing when a premise no longer holds. */
  recordHandEdit(edit: Omit<FileEdit, "seen">): Promise<WrittenVersion[]> {
    return this.#database.write(async (tx) =>
      (await premisesHold(tx, edit)) ? applyChanges(tx, edit.space, edit.changes, { author: "disk" }) : [],
    );
  }
}
