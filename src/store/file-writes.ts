import { and, eq } from "drizzle-orm";
import { RequestError } from "../domain/errors.ts";
import {
  type FileChange,
  type FileEdit,
  type FileEntry,
  foldCase,
  type Operation,
  type Space,
  sha256,
} from "../domain/files.ts";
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
  for (const { path, operation, content } of changes) {
    const stored = Buffer.isBuffer(content) ? await storeContent(tx, content) : content;
    const version = { spaceId, path, operation, sha256: stored?.sha256, size: stored?.size ?? 0, createdAt: now };
    const { lastInsertRowid } = await tx.insert(versions).values({ ...version, ...authorship });
    const versionId = Number(lastInsertRowid);
    const [replaced] = await tx
      .delete(files)
      .where(and(eq(files.spaceId, spaceId), eq(files.path, path)))
      .returning({ size: files.size });
    if (stored) {
      const { sha256, size } = stored;
      await tx
        .insert(files)
        .values({ spaceId, path, foldedPath: foldCase(path), versionId, sha256, size, updatedAt: now });
    }
    totals.files += (stored ? 1 : 0) - (replaced ? 1 : 0);
    totals.bytes += (stored?.size ?? 0) - (replaced?.size ?? 0);
    written.push({ path, operation, versionId });
  }
  await tx
    .update(spaces)
    .set({ files: totals.files, bytes: totals.bytes, updatedAt: now })
    .where(eq(spaces.id, spaceId));
  return written;
}

async function storeContent(tx: Tx, bytes: Buffer): Promise<Pick<FileEntry, "sha256" | "size">> {
  const hash = sha256(bytes);
  await tx.insert(contents).values({ sha256: hash, bytes }).onConflictDoNothing();
  return { sha256: hash, size: bytes.length };
}

export async function markSeen(tx: Tx, jobId: string, seen: Pick<FileEntry, "path" | "versionId">[]): Promise<void> {
  for (const { path, versionId } of seen) {
    await tx
      .insert(seenVersions)
      .values({ jobId, path, versionId })
      .onConflictDoUpdate({ target: [seenVersions.jobId, seenVersions.path], set: { versionId } });
  }
}
