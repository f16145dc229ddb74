import { and, asc, eq, inArray, lte } from "drizzle-orm";
import { EditConflictError, RequestError } from "../../domain/errors.ts";
import type { FileChange, FileEdit, Precondition } from "../../domain/files/file-edit.ts";
import { foldCase, type Space, type Version } from "../../domain/files/files.ts";
import { inBatches } from "../../util/page.ts";
import type { Tx } from "../database.ts";
import { files, indexedFiles, seenVersions, spaces, versions } from "../tables.ts";
import { dropUnused, keepAsSplice, keepContents, storeContents } from "./contents.ts";
import {
  filesUnder,
  findFile,
  findSpace,
  findSpaceLike,
  inSpace,
  lockSpace,
  type SpaceRow,
  spellingsOf,
} from "./file-queries.ts";

export type Authorship = Pick<typeof versions.$inferInsert, "author" | "jobId" | "step">;

export function nameClash(name: string, existing: string): RequestError {
  const message =
    `memory: "${name}" differs from the store "${existing}" only in case, and they would share a folder on some ` +
    `systems. Use "${existing}", or another name.`;
  return new RequestError("name_clash", message);
}

export async function ensureSpace(tx: Tx, space: Space): Promise<SpaceRow> {
  // Each new job asks for its store, and should not wait behind that store's writes.
  const existing =
    (await findSpaceLike(tx, space)) ?? (await lockSpace(tx, space).then(() => findSpaceLike(tx, space)));
  if (existing && existing.name !== space.name) throw nameClash(space.name, existing.name);
  if (existing) return existing;
  const row = { ...space, foldedName: foldCase(space.name), files: 0, bytes: 0, updatedAt: await tx.now() };
  const [created] = await tx.insert(spaces).values(row).returning();
  return created as SpaceRow;
}

/** Throws `EditConflictError` unless all preconditions hold. The space stays locked until the commit. */
export async function checkPreconditions(tx: Tx, { space, preconditions }: FileEdit): Promise<void> {
  if (preconditions.length === 0) return;
  await lockSpace(tx, space);
  const row = (await findSpace(tx, space)) ?? { id: -1, files: 0, bytes: 0 };
  for (const precondition of preconditions) if (!(await holds(tx, row, precondition))) throw new EditConflictError();
}

async function holds(
  tx: Tx,
  space: Pick<SpaceRow, "id" | "files" | "bytes">,
  precondition: Precondition,
): Promise<boolean> {
  switch (precondition.kind) {
    case "file":
      return ((await findFile(tx, space.id, precondition.path))?.versionId ?? null) === precondition.versionId;
    case "folder": {
      const now = await filesUnder(tx, space.id, precondition.path, { limit: precondition.versionIds.length + 1 });
      return now.map((file) => file.versionId).join() === precondition.versionIds.join();
    }
    case "spelling":
      return (await spellingsOf(tx, space.id, precondition.path)).every((found) =>
        precondition.spellings.includes(found),
      );
    case "quota":
      return space.files <= precondition.files && space.bytes <= precondition.bytes;
    case "content":
      return (await tx.$count(versions, and(eq(versions.id, precondition.versionId), eq(versions.erased, false)))) > 0;
  }
}

/** No two changes may name the same path. Returns the new versions, in the order of the changes. */
export async function applyChanges(
  tx: Tx,
  space: Space,
  changes: FileChange[],
  authorship: Authorship,
): Promise<Version[]> {
  if (changes.length === 0) return [];
  await Promise.all([lockSpace(tx, space), keepContents(tx)]);
  const { id: spaceId, updatedAt, ...totals } = await ensureSpace(tx, space);
  const now = await tx.now();
  const written: Version[] = [];
  for (const batch of inBatches(changes)) {
    const stored = await storeContents(
      tx,
      batch.map(({ content }) => content),
    );
    const rows = batch.map(({ content: _, ...change }, index) => ({ ...change, size: 0, ...stored[index] }));
    const added = await tx
      .insert(versions)
      .values(rows.map((row) => ({ ...row, ...authorship, spaceId, erased: false, createdAt: now })))
      .returning();
    const { current, replaced } = await makeCurrent(tx, spaceId, added);
    totals.files += current.length - replaced.length;
    totals.bytes += totalSize(current) - totalSize(replaced);
    if (space.kind === "memory") await markStale(tx, spaceId, batch);
    written.push(...added.sort((a, b) => a.id - b.id));
  }
  await tx
    .update(spaces)
    // The time must always change, since that is how another host's sweep learns of the edit.
    .set({ files: totals.files, bytes: totals.bytes, updatedAt: Math.max(now, updatedAt + 1) })
    .where(eq(spaces.id, spaceId));
  return written;
}

/** Gives a new workspace the versions that another had after `step`, each with its own step. No content is copied. */
export async function copyVersions(tx: Tx, from: Space, to: Space, step: number): Promise<void> {
  const earlier = await inSpace(tx, from, [], (spaceId) =>
    tx
      .select()
      .from(versions)
      .where(and(eq(versions.spaceId, spaceId), lte(versions.step, step)))
      .orderBy(asc(versions.id)),
  );
  if (earlier.length === 0) return;
  await keepContents(tx);
  const { id: spaceId } = await ensureSpace(tx, to);
  const latest = new Map<string, Version>();
  for (const batch of inBatches(earlier)) {
    const rows = batch.map(({ id: _, ...version }) => ({ ...version, spaceId, jobId: to.name }));
    const added = await tx.insert(versions).values(rows).returning();
    for (const version of added.sort((a, b) => a.id - b.id)) latest.set(version.path, version);
  }
  const existing = [...latest.values()].filter(({ sha256 }) => sha256);
  for (const batch of inBatches(existing)) await makeCurrent(tx, spaceId, batch);
  await tx
    .update(spaces)
    .set({ files: existing.length, bytes: totalSize(existing) })
    .where(eq(spaces.id, spaceId));
}

/** Deletes a space with its history, and the contents that nothing else uses. */
export async function deleteSpace(tx: Tx, spaceId: number): Promise<void> {
  const used = await tx.selectDistinct({ hash: versions.sha256 }).from(versions).where(eq(versions.spaceId, spaceId));
  await tx.delete(spaces).where(eq(spaces.id, spaceId));
  await dropUnused(
    tx,
    used.flatMap(({ hash }) => hash ?? []),
  );
}

type FileRow = typeof files.$inferSelect;

async function makeCurrent(
  tx: Tx,
  spaceId: number,
  added: Version[],
): Promise<{ current: FileRow[]; replaced: FileRow[] }> {
  const paths = added.map(({ path }) => path);
  const replaced = await tx
    .delete(files)
    .where(and(eq(files.spaceId, spaceId), inArray(files.path, paths)))
    .returning();
  const current = added.flatMap(({ id, path, sha256, size, createdAt }) =>
    sha256 ? [{ spaceId, path, foldedPath: foldCase(path), versionId: id, sha256, size, updatedAt: createdAt }] : [],
  );
  if (current.length > 0) await tx.insert(files).values(current);
  for (const older of replaced) {
    const newer = current.find(({ path }) => path === older.path);
    if (newer) await keepAsSplice(tx, older.sha256, newer.sha256);
  }
  return { current, replaced };
}

async function markStale(tx: Tx, spaceId: number, changes: FileChange[]): Promise<void> {
  await tx
    .insert(indexedFiles)
    .values(changes.map(({ path }) => ({ spaceId, path, stale: true })))
    .onConflictDoUpdate({ target: [indexedFiles.spaceId, indexedFiles.path], set: { stale: true } });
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
