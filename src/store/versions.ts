import { and, asc, desc, eq, gte, lt, lte, max, type SQL } from "drizzle-orm";
import type { Space, Version } from "../domain/files.ts";
import { type Page, toPage } from "../domain/page.ts";
import { dropUnused } from "./contents.ts";
import type { Database, Tx } from "./database.ts";
import { dropFromIndex, INDEX_TABLES, purgeIndex } from "./file-index.ts";
import { inSpace } from "./file-queries.ts";
import { erasures, files, spaces, versions } from "./tables.ts";

export interface VersionFilter {
  path?: string;
  jobId?: string;
  before?: number;
  limit: number;
}

/** The history of a space's files, and erasing it. */
export class Versions {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  #select(space: Space, where: SQL | undefined, order: SQL, limit = Number.MAX_SAFE_INTEGER): Promise<Version[]> {
    return this.#database.read((tx) =>
      inSpace<Version[]>(tx, space, [], (spaceId) =>
        tx
          .select()
          .from(versions)
          .where(and(eq(versions.spaceId, spaceId), where))
          .orderBy(order)
          .limit(limit),
      ),
    );
  }

  async find(space: Space, id: number): Promise<Version | undefined> {
    return (await this.#select(space, eq(versions.id, id), asc(versions.id)))[0];
  }

  /** Newest first. */
  async list(space: Space, { path, jobId, before, limit }: VersionFilter): Promise<Page<Version>> {
    const matches = and(
      path === undefined ? undefined : eq(versions.path, path),
      jobId === undefined ? undefined : eq(versions.jobId, jobId),
      before === undefined ? undefined : lt(versions.id, before),
    );
    return toPage(await this.#select(space, matches, desc(versions.id), limit + 1), limit);
  }

  /** The version that `path` had before the one with this id. */
  async before(space: Space, path: string, id: number): Promise<Version | undefined> {
    return (await this.list(space, { path, before: id, limit: 1 })).items[0];
  }

  /** A path's versions from `fromId` on, oldest first. */
  from(space: Space, path: string, fromId: number): Promise<Version[]> {
    return this.#select(space, and(eq(versions.path, path), gte(versions.id, fromId)), asc(versions.id));
  }

  /** Oldest first. */
  byJob(space: Space, jobId: string): Promise<Version[]> {
    return this.#select(space, eq(versions.jobId, jobId), asc(versions.id));
  }

  /** Erases the content of a version that is not current. Other versions with the same content keep theirs. */
  eraseContent(space: Space, { id, path, sha256 }: Version): Promise<void> {
    return this.#erase(space, async (tx, spaceId) => {
      await tx.update(versions).set({ erased: true }).where(eq(versions.id, id));
      await dropUnused(tx, sha256 ? [sha256] : []);
      await dropFromIndex(tx, spaceId, path);
    });
  }

  /** The space itself stays until `finishErasing`, so that the copies in its folder are known to be unwanted. */
  eraseSpace(space: Space): Promise<void> {
    return this.#erase(space, async (tx, spaceId) => {
      const inIt = eq(versions.spaceId, spaceId);
      const [last] = await tx
        .select({ id: max(versions.id) })
        .from(versions)
        .where(inIt);
      const used = await tx.selectDistinct({ hash: versions.sha256 }).from(versions).where(inIt);
      const [row] = await tx.select().from(spaces).where(eq(spaces.id, spaceId));
      const erasedThrough = last?.id ?? row?.erasedThrough ?? 0;
      await tx.delete(versions).where(inIt);
      await tx.delete(files).where(eq(files.spaceId, spaceId));
      await tx.update(spaces).set({ files: 0, bytes: 0, erasedThrough }).where(eq(spaces.id, spaceId));
      await dropUnused(
        tx,
        used.flatMap(({ hash }) => hash ?? []),
      );
      await dropFromIndex(tx, spaceId);
    });
  }

  /** A space that was written to meanwhile starts again from there. */
  async finishErasing(space: Space, erasedThrough: number): Promise<void> {
    await this.#database.write((tx) =>
      inSpace<unknown>(tx, space, undefined, async (spaceId) => {
        const same = and(eq(spaces.id, spaceId), eq(spaces.erasedThrough, erasedThrough));
        const inUse = (await tx.$count(versions, eq(versions.spaceId, spaceId))) > 0;
        return inUse ? tx.update(spaces).set({ erasedThrough: null }).where(same) : tx.delete(spaces).where(same);
      }),
    );
  }

  /** Erased content is on the disk until this gives true. Another process's read can hold it up. */
  async clearTraces(patienceMs = 0): Promise<boolean> {
    const [last] = await this.#database.read((tx) => tx.select({ id: max(erasures.id) }).from(erasures));
    const through = last?.id;
    if (!through) return true;
    if (!(await this.#database.emptyLog(patienceMs))) return false;
    await this.#database.write((tx) => tx.delete(erasures).where(lte(erasures.id, through)));
    return true;
  }

  async #erase(space: Space, work: (tx: Tx, spaceId: number) => Promise<void>): Promise<void> {
    await this.#database.write(
      async (tx) => {
        await inSpace(tx, space, undefined, (spaceId) => work(tx, spaceId));
        await purgeIndex(tx);
        this.#database.rewrite(["contents", ...INDEX_TABLES]);
        await tx.insert(erasures).values({});
      },
      { synced: true },
    );
  }
}
