// The model chose these names, so saving them must touch nothing outside the folder that the person chose.

import { randomUUID } from "node:crypto";
import { lstatSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { foldCase, foldersAbove, sha256 } from "../../domain/files/files.ts";
import type { FileView } from "../../domain/files/memory-views.ts";
import { counted } from "../../util/format.ts";
import { note } from "../output.ts";

interface SaveOptions {
  folder: string;
  /** Replaces files that differ. */
  force: boolean | undefined;
}

/** Saves the files in a folder. If any of them is refused, none is written. */
export async function saveFiles(
  files: FileView[],
  read: (path: string) => Promise<Uint8Array>,
  options: SaveOptions,
): Promise<{ saved: FileView[]; unchanged: string[] }> {
  const saved: FileView[] = [];
  const unchanged: string[] = [];
  const refusals: string[] = [];
  const spellings = new Map<string, string>();
  for (const file of files) {
    const sameName = process.platform === "linux" ? undefined : spellings.get(foldCase(file.path));
    spellings.set(foldCase(file.path), file.path);
    const verdict = sameName ? `This disk may not tell it from ${sameName}.` : checkTarget(file, options);
    if (verdict === "save") saved.push(file);
    else if (verdict === "unchanged") unchanged.push(file.path);
    else refusals.push(`${file.path}: ${verdict}`);
  }
  for (const refusal of refusals) note(`  ${refusal}`);
  if (refusals.length > 0) {
    const count = counted(refusals.length, "file");
    throw new Error(`Nothing was saved, because of ${count}. You can name a path of the workspace to save only that.`);
  }
  for (const { path } of saved) replace(join(options.folder, path), await read(path));
  return { saved, unchanged };
}

/** Returns `save`, `unchanged`, or the reason to refuse the file. */
function checkTarget({ path, sha256: hash }: FileView, { folder, force }: SaveOptions): string {
  const names = path.split("/");
  if (names.some(isUnsafeName)) return "Its name could lead outside the folder.";
  // The pattern includes the other spellings that Windows and macOS take for `.git`.
  const isGit = (name: string): boolean => /^(\.git[. ]*|git~\d)$/i.test(name.replace(/\p{Cf}/gu, ""));
  if (names.some(isGit)) return "A file in .git can make git run a command.";
  const statsOf = (name: string): ReturnType<typeof lstatSync> =>
    lstatSync(join(folder, name), { throwIfNoEntry: false });
  for (const ancestor of foldersAbove(path)) {
    const stats = statsOf(ancestor);
    if (stats && !stats.isDirectory()) return `${ancestor} is a ${stats.isSymbolicLink() ? "link" : "file"} there.`;
  }
  const stats = statsOf(path);
  if (!stats) return "save";
  if (!stats.isFile()) return `It is ${stats.isSymbolicLink() ? "a link" : "not a file"} there.`;
  if (sha256(readFileSync(join(folder, path))) === hash) return "unchanged";
  return force ? "save" : "It is there already, and differs. --force replaces it.";
}

/** Longhaul's service refuses most of these names itself, but the address may lead to any server. */
function isUnsafeName(name: string): boolean {
  const onWindows = process.platform === "win32" && /:|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i.test(name);
  return onWindows || /^\.{0,2}$|[\\\0]/.test(name);
}

/** Replaces a file by a rename, since writing in place would also change any hard link to it. */
function replace(target: string, bytes: Uint8Array): void {
  mkdirSync(dirname(target), { recursive: true });
  const partial = join(dirname(target), `.longhaul-${randomUUID()}`);
  try {
    writeFileSync(partial, bytes, { flag: "wx", mode: lstatSync(target, { throwIfNoEntry: false })?.mode });
    renameSync(partial, target);
  } finally {
    rmSync(partial, { force: true });
  }
}
