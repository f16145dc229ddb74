import { and, asc, eq, inArray, sql } from "drizzle-orm";
import type { Space } from "../../domain/files/files.ts";
import { inBatches } from "../../util/page.ts";
import { decodeText, withLineFeeds } from "../../util/text.ts";
import { sleep } from "../../util/timing.ts";
import { type Term, toWords } from "../../util/words.ts";
import type { Database, Tx } from "../database.ts";
import { files, indexedFiles, spaces } from "../tables.ts";
import { readContent } from "./contents.ts";
import { inSpace, lockSpace, readSpace } from "./file-queries.ts";

export interface FoundFile {
  path: string;
  sha256: string;
  /** This is the file's text, as `toWords` returns it. */
  words: string;
}

/** One transaction indexes no more than this, and one more file. */
const BATCH = { files: 100, bytes: 256 * 1024 };

const isCurrent = and(eq(files.spaceId, indexedFiles.spaceId), eq(files.path, indexedFiles.path));
// The value is a literal, since SQLite uses a partial index only for a value that it can see.
const isStale = sql`${indexedFiles.stale} = 1`;

/** This is memory's search index. A write only marks its file as stale, so that frequent changes cost little. */
export class FileIndex {
  readonly #database: Database;

  constructor(database: Database) {
    this.#database = database;
  }

  /** Indexes what has changed, in one space or in all. */
  async catchUp(space?: Space, signal?: AbortSignal): Promise<void> {
    const staleSpaces = await this.#database.read((tx) => {
      const select = (spaceId?: number): PromiseLike<{ id: number }[]> =>
        tx
          .selectDistinct({ id: indexedFiles.spaceId })
          .from(indexedFiles)
          .where(and(isStale, spaceId === undefined ? undefined : eq(indexedFiles.spaceId, spaceId)));
      return space ? inSpace(tx, space, [], select) : select();
    });
    for (const { id } of staleSpaces) {
      while (!signal?.aborted && (await this.#database.write((tx) => indexBatch(tx, id)))) await sleep(0);
    }
  }

  search(space: Space, terms: Term[], range: { offset: number; limit: number }): Promise<FoundFile[]> {
    return readSpace(this.#database, space, async (tx, spaceId) => {
      const found = await tx.words("file_words").search(String(spaceId), terms, range);
      const ids = found.map(({ id }) => id);
      const rows = await tx
        .select({ id: indexedFiles.id, path: files.path, sha256: files.sha256 })
        .from(indexedFiles)
        .innerJoin(files, isCurrent)
        .where(inArray(indexedFiles.id, ids));
      return found.flatMap(({ id, words }) => rows.filter((row) => row.id === id).map((row) => ({ ...row, words })));
    });
  }

  /** Reads the stale files directly. This serves a search while nothing can be written. */
  async *unindexed(space: Space): AsyncGenerator<FoundFile> {
    const stale = await readSpace(this.#database, space, (tx, spaceId) =>
      tx
        .select({ path: files.path, sha256: files.sha256 })
        .from(indexedFiles)
        .innerJoin(files, isCurrent)
        .where(and(eq(indexedFiles.spaceId, spaceId), isStale))
        .orderBy(asc(files.path)),
    );
    for (const file of stale) {
      const content = await this.#database.read((tx) => readContent(tx, file.sha256));
      if (content) yield { ...file, words: wordsOf(content) };
    }
  }
}

function wordsOf(content: Buffer): string {
  return toWords(withLineFeeds(decodeText(content)?.text ?? ""));
}

/** Returns whether there may be more to do. */
async function indexBatch(tx: Tx, spaceId: number): Promise<boolean> {
  const [space] = await tx.select().from(spaces).where(eq(spaces.id, spaceId));
  if (!space) return false;
  await lockSpace(tx, space);
  const stale = await tx
    .select({ id: indexedFiles.id, sha256: files.sha256 })
    .from(indexedFiles)
    .leftJoin(files, isCurrent)
    .where(and(eq(indexedFiles.spaceId, spaceId), isStale))
    .limit(BATCH.files);
  const present: { id: number; words: string }[] = [];
  const gone: number[] = [];
  let bytes = 0;
  for (const { id, sha256 } of stale) {
    if (bytes > BATCH.bytes) break;
    const content = sha256 ? await readContent(tx, sha256) : undefined;
    if (content) present.push({ id, words: wordsOf(content) });
    else gone.push(id);
    bytes += content?.length ?? 0;
  }
  const ids = present.map(({ id }) => id);
  await tx.words("file_words").remove([...ids, ...gone]);
  await tx.words("file_words").add(String(spaceId), present);
  await tx.update(indexedFiles).set({ stale: false }).where(inArray(indexedFiles.id, ids));
  await tx.delete(indexedFiles).where(inArray(indexedFiles.id, gone));
  return stale.length === BATCH.files || bytes > BATCH.bytes;
}

/** Takes one path or a whole space out of the index. What still exists is indexed again later. */
export async function dropFromIndex(tx: Tx, spaceId: number, path?: string): Promise<void> {
  const rows = await tx
    .update(indexedFiles)
    .set({ stale: true })
    .where(and(eq(indexedFiles.spaceId, spaceId), path === undefined ? undefined : eq(indexedFiles.path, path)))
    .returning({ id: indexedFiles.id });
  for (const ids of inBatches(rows.map(({ id }) => id))) await tx.words("file_words").remove(ids);
}
