import { and, eq, inArray } from "drizzle-orm";
import { RequestError } from "../domain/errors.ts";
import { type FileChange, type FileEdit, foldCase, type Operation, type Space, sha256 } from "../domain/files.ts";
import type { Tx } from "./database.ts";
import { filesUnder, findFile, findSpace, findSpaceLike, type SpaceRow } from "./file-queries.ts";
import { contents, files, seenVersions, spaces, versions } from "./tables.ts";

export type Authorship = Pick<typeof versions.$inferInsert, "author" | "jobId" | "step">;

export interface WrittenVersion {
  path: string;
  operation: Operation;
  versionId: number;
}

export function nameClash(name: string, existing: string): RequestError {
  const message =
    `memory: "${name}" differs from the store "${existing}" only in case, and they would share a folder on some ` +
    `systems. Use "${existing}", or another name.`;
  return new RequestError("name_clash", message);
}

export async function ensureSpace(tx: Tx, space: Space): Promise<SpaceRow> {
  const existing = await findSpaceLike(tx, space);
  if (existing && existing.name !== space.name) throw nameClash(space.name, existing.name);
  if (existing) return existing;
  const row = { ...space, foldedName: foldCase(space.name), files: 0, bytes: 0, updatedAt: Date.now() };
  const [created] = await tx.insert(spaces).values(row).returning();
  return created as SpaceRow;
}

export async function premisesHold(
  tx: Tx,
  { space, premises }: Pick<FileEdit, "space" | "premises">,
): Promise<boolean> {
  const spaceId = (await findSpace(tx, space))?.id ?? -1;
  for (const premise of premises) {
    if (premise.kind === "file") {
      const file = await findFile(tx, spaceId, premise.path);
      if ((file?.versionId ?? null) !== premise.versionId) return false;
    } else {
      const now = await filesUnder(tx, spaceId, premise.path, { limit: premise.versionIds.length + 1 });
      if (now.map((file) => file.versionId).join() !== premise.versionIds.join()) return false;
    }
  }
  return true;
}

/** A statement for each file would hold the write lock for seconds on a large workspace. */
const BATCH = 200;

/** No two changes may name the same path. */
export async function applyChanges(
  tx: Tx,
  space: Space,
  changes: FileChange[],
  authorship: Authorship,
): Promise<WrittenVersion[]> {
  if (changes.length === 0) return [];
  const { id: spaceId, ...totals } = await ensureSpace(tx, space);
  const now = Date.now();
  const written: WrittenVersion[] = [];
  for (let start = 0; start < changes.length; start += BATCH) {
    const batch = await storeContents(tx, changes.slice(start, start + BATCH));
    const added = await tx
      .insert(versions)
      .values(batch.map((change) => ({ ...change, ...authorship, spaceId, createdAt: now })))
      .returning({
        versionId: versions.id,
        path: versions.path,
        operation: versions.operation,
        sha256: versions.sha256,
        size: versions.size,
      });
    const paths = batch.map(({ path }) => path);
    const replaced = await tx
      .delete(files)
      .where(and(eq(files.spaceId, spaceId), inArray(files.path, paths)))
      .returning({ size: files.size });
    const current = added.flatMap(({ path, versionId, sha256, size }) =>
      sha256 ? [{ spaceId, path, foldedPath: foldCase(path), versionId, sha256, size, updatedAt: now }] : [],
    );
    if (current.length > 0) await tx.insert(files).values(current);
    totals.files += current.length - replaced.length;
    totals.bytes += totalSize(current) - totalSize(replaced);
    written.push(...added.sort((a, b) => a.versionId - b.versionId));
  }
  await tx
    .update(spaces)
    .set({ files: totals.files, bytes: totals.bytes, updatedAt: now })
    .where(eq(spaces.id, spaceId));
  return written;
}

type StoredChange = Pick<typeof versions.$inferSelect, "path" | "operation" | "sha256" | "size">;

async function storeContents(tx: Tx, changes: FileChange[]): Promise<StoredChange[]> {
  const rows: (typeof contents.$inferInsert)[] = [];
  const stored = changes.map(({ content, ...change }) => {
    if (!Buffer.isBuffer(content)) return { ...change, sha256: content?.sha256 ?? null, size: content?.size ?? 0 };
    const hash = sha256(content);
    rows.push({ sha256: hash, bytes: content });
    return { ...change, sha256: hash, size: content.length };
  });
  if (rows.length > 0) await tx.insert(contents).values(rows).onConflictDoNothing();
  return stored;
}

function totalSize(entries: { size: number }[]): number {
  return entries.reduce((sum, { size }) => sum + size, 0);
}

export async function markSeen(tx: Tx, jobId: string, versionsByPath: Map<string, number>): Promise<void> {
  for (const [path, versionId] of versionsByPath) {
    await tx
      .insert(seenVersions)
      .values({ jobId, path, versionId })
      .onConflictDoUpdate({ target: [seenVersions.jobId, seenVersions.path], set: { versionId } });
  }
}
