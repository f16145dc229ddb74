import { and, asc, desc, eq, gte, lt, lte, max, type SQL } from "drizzle-orm";
import { type Space, sha256, type Version } from "../../domain/files/files.ts";
import { type Page, toPage } from "../../util/page.ts";
import type { Database, Tx } from "../database.ts";
import { erasedStores, erasures, versions } from "../tables.ts";
import { dropUnused } from "./contents.ts";
import { dropFromIndex } from "./file-index.ts";
import { inSpace, lockSpace, readSpace } from "./file-queries.ts";
import { deleteSpace } from "./file-writes.ts";

export interface VersionFilter {
  path?: string;
  jobId?: string;
  before?: number;
  limit: number;
}

/** Reads and erases the history of a space's files. */
export class Versions {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  #select(space: Space, where: SQL | undefined, order: SQL, limit = Number.MAX_SAFE_INTEGER): Promise<Version[]> {
    return readSpace(this.#database, space, (tx, spaceId) =>
      tx
        .select()
        .from(versions)
        .where(and(eq(versions.spaceId, spaceId), where))
        .orderBy(order)
        .limit(limit),
    );
  }

  async find(space: Space, id: number): Promise<Version | undefined> {
    return (await this.#select(space, eq(versions.id, id), asc(versions.id)))[0];
  }

  /** The newest version comes first. */
  async list(space: Space, { path, jobId, before, limit }: VersionFilter): Promise<Page<Version>> {
    const matches = and(
      path === undefined ? undefined : eq(versions.path, path),
      jobId === undefined ? undefined : eq(versions.jobId, jobId),
      before === undefined ? undefined : lt(versions.id, before),
    );
    return toPage(await this.#select(space, matches, desc(versions.id), limit + 1), limit);
  }

  /** Returns the version that `path` had before the one with this id. */
  async before(space: Space, path: string, id: number): Promise<Version | undefined> {
    return (await this.list(space, { path, before: id, limit: 1 })).items[0];
  }

  /** Returns a path's versions from `fromId` on, oldest first. */
  from(space: Space, path: string, fromId: number): Promise<Version[]> {
    return this.#select(space, and(eq(versions.path, path), gte(versions.id, fromId)), asc(versions.id));
  }

  /** The oldest version comes first. */
  byJob(space: Space, jobId: string): Promise<Version[]> {
    return this.#select(space, eq(versions.jobId, jobId), asc(versions.id));
  }

  /** Erases the content of a version that is not current. Other versions with the same content keep theirs. */
  eraseContent(space: Space, { id, path, sha256: hash }: Version): Promise<void> {
    return this.#erase(space, async (tx, spaceId) => {
      await tx.update(versions).set({ erased: true }).where(eq(versions.id, id));
      await dropUnused(tx, hash ? [hash] : []);
      await dropFromIndex(tx, spaceId, path);
    });
  }

  /** All that stays is the id of its last version, under a hash of its name. */
  eraseSpace(space: Space): Promise<void> {
    return this.#erase(space, async (tx, spaceId) => {
      const [last] = await tx
        .select({ id: max(versions.id) })
        .from(versions)
        .where(eq(versions.spaceId, spaceId));
      const erased = {
        nameSha256: sha256(space.name),
        lastVersionId: last?.id ?? (await erasedThrough(tx, space)) ?? 0,
      };
      await tx.insert(erasedStores).values(erased).onConflictDoUpdate({ target: erasedStores.nameSha256, set: erased });
      await dropFromIndex(tx, spaceId);
      await deleteSpace(tx, spaceId);
    });
  }

  /**
   * Returns the last version of an erased store of this name, if there was one. Any host's folder may still have it.
   */
  erasedThrough(space: Space): Promise<number | undefined> {
    return this.#database.read((tx) => erasedThrough(tx, space));
  }

  /** Erased content is on the disk until this returns true. Another process's read can hold it up. */
  async clearTraces(timeoutMs = 0): Promise<boolean> {
    const [last] = await this.#database.read((tx) => tx.select({ id: max(erasures.id) }).from(erasures));
    const through = last?.id;
    if (!through) return true;
    if (!(await this.#database.emptyLog(timeoutMs))) return false;
    await this.#database.write((tx) => tx.delete(erasures).where(lte(erasures.id, through)));
    return true;
  }

  async #erase(space: Space, work: (tx: Tx, spaceId: number) => Promise<void>): Promise<void> {
    await this.#database.write(
      async (tx) => {
        await lockSpace(tx, space);
        await inSpace(tx, space, undefined, (spaceId) => work(tx, spaceId));
        await tx.scrubFiles();
        await tx.insert(erasures).values({});
      },
      { synced: true },
    );
  }
}

async function erasedThrough(tx: Tx, { name }: Space): Promise<number | undefined> {
  const [row] = await tx
    .select()
    .from(erasedStores)
    .where(eq(erasedStores.nameSha256, sha256(name)));
  return row?.lastVersionId;
}
