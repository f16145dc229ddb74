import { and, eq, inArray, isNotNull, sql } from "drizzle-orm";
import type { FileChange } from "../../domain/files/file-edit.ts";
import { type FileEntry, sha256 } from "../../domain/files/files.ts";
import { inBatches } from "../../util/page.ts";
import type { Tx } from "../database.ts";
import { contents, versions } from "../tables.ts";
import { applySplices, findSplice, type Splice } from "./splice.ts";

// Content is stored once, by hash. The newest is whole, and what it replaced is kept as a splice of it.

type Stored = Pick<FileEntry, "sha256" | "size">;

const WHOLE = { base: null, head: 0, tail: 0 };
/** A splice that saves less is not worth the longer read. */
const MIN_SAVED_BYTES = 128;
/** Whole copies keep chains short. They are so far apart that they add at most this much to each version. */
const WHOLE_COPY_BYTES_PER_VERSION = 512;
const MIN_DEPTH = 64;

/** Spaces share contents, so a write of versions keeps every other write from dropping any. */
export function keepContents(tx: Tx): Promise<void> {
  return tx.lock("contents", "shared");
}

export async function storeContents(tx: Tx, given: FileChange["content"][]): Promise<(Stored | undefined)[]> {
  const rows = new Map<string, typeof contents.$inferInsert>();
  const stored = given.map((content) => {
    if (!Buffer.isBuffer(content)) return content ? { sha256: content.sha256, size: content.size } : undefined;
    const hash = sha256(content);
    rows.set(hash, { ...WHOLE, sha256: hash, depth: 0, bytes: content });
    return { sha256: hash, size: content.length };
  });
  if (rows.size === 0) return stored;
  // Content that is written again is stored whole again.
  const set = { ...WHOLE, bytes: sql`excluded.bytes` };
  await tx
    .insert(contents)
    // The rows are sorted, so that two writes of the same contents cannot deadlock.
    .values([...rows.values()].sort((a, b) => (a.sha256 < b.sha256 ? -1 : 1)))
    .onConflictDoUpdate({ target: contents.sha256, set, setWhere: isNotNull(contents.base) });
  return stored;
}

/** Returns `undefined` when the content has been erased. */
export async function readContent(tx: Tx, hash: string): Promise<Buffer | undefined> {
  const [row] = await tx.select().from(contents).where(eq(contents.sha256, hash));
  if (!row?.base) return row?.bytes;
  const chain = await tx.values<[number, number, Buffer]>(sql`
    WITH RECURSIVE chain AS (
      SELECT base, head, tail, bytes, 0 AS distance FROM contents WHERE sha256 = ${hash}
      UNION ALL
      SELECT c.base, c.head, c.tail, c.bytes, distance + 1 FROM chain JOIN contents c ON c.sha256 = chain.base
    )
    SELECT head, tail, bytes FROM chain ORDER BY distance DESC`);
  const [whole, ...splices] = chain.map(([head, tail, bytes]): Splice => ({ head, tail, bytes }));
  const content = whole && applySplices(whole.bytes, splices);
  if (!content || sha256(content) !== hash) throw new Error(`The stored content with the hash ${hash} is damaged.`);
  return content;
}

/** Whole contents, as the newest are, take one query in all. Erased contents are missing from the map. */
export async function readContents(tx: Tx, hashes: string[]): Promise<Map<string, Buffer>> {
  const found = new Map<string, Buffer>();
  for (const row of await tx.select().from(contents).where(inArray(contents.sha256, hashes))) {
    const bytes = row.base ? await readContent(tx, row.sha256) : row.bytes;
    if (bytes) found.set(row.sha256, bytes);
  }
  return found;
}

/** Only whole content becomes a base, and both rows are held, so no chain can lead back to itself. */
export async function keepAsSplice(tx: Tx, olderHash: string, newerHash: string): Promise<void> {
  if (olderHash === newerHash) return;
  const rows = await tx
    .select()
    .from(contents)
    .where(tx.unheld(contents.sha256, inArray(contents.sha256, [olderHash, newerHash])));
  const [older, newer] = [olderHash, newerHash].map((hash) => rows.find((row) => row.sha256 === hash && !row.base));
  if (!older || !newer) return;
  if (older.depth >= Math.max(MIN_DEPTH, older.bytes.length / WHOLE_COPY_BYTES_PER_VERSION)) return;
  const splice = findSplice(newer.bytes, older.bytes);
  if (splice.head + splice.tail < MIN_SAVED_BYTES) return;
  // A new row is packed with others, where one that shrank in place would keep a page to itself.
  await tx.delete(contents).where(eq(contents.sha256, olderHash));
  await tx.insert(contents).values({ ...older, ...splice, base: newerHash });
  const depth = Math.max(newer.depth, older.depth + 1);
  await tx.update(contents).set({ depth }).where(eq(contents.sha256, newerHash));
}

/** Deletes those of these contents that no version needs any more. */
export async function dropUnused(tx: Tx, hashes: string[]): Promise<void> {
  if (hashes.length === 0) return;
  await tx.lock("contents");
  const unused = new Set(hashes);
  for (const batch of inBatches(hashes)) {
    const needed = and(inArray(versions.sha256, batch), eq(versions.erased, false));
    for (const { hash } of await tx.selectDistinct({ hash: versions.sha256 }).from(versions).where(needed)) {
      unused.delete(hash ?? "");
    }
  }
  const batches = [...inBatches([...unused])];
  for (const batch of batches) {
    const dependents = await tx.select({ hash: contents.sha256 }).from(contents).where(inArray(contents.base, batch));
    for (const { hash } of dependents.filter(({ hash }) => !unused.has(hash))) {
      const bytes = await readContent(tx, hash);
      await tx
        .update(contents)
        .set({ ...WHOLE, bytes })
        .where(eq(contents.sha256, hash));
    }
  }
  for (const batch of batches) await tx.delete(contents).where(inArray(contents.sha256, batch));
}
