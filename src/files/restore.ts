import { FileError, RequestError } from "../domain/errors.ts";
import type { FileChange, FileEdit } from "../domain/files/file-edit.ts";
import { type FileEntry, foldCase, foldersAbove, type Version } from "../domain/files/files.ts";
import type { Versions } from "../store/files/versions.ts";
import { formatCount } from "../util/format.ts";
import { FileDraft, type FileScope } from "./file-draft.ts";
import { checkQuota } from "./quota.ts";

/** The path is to have the `wanted` version again. Without one, or with a removal, it is to be absent. */
interface Target {
  path: string;
  wanted: Version | undefined;
  current: FileEntry | undefined;
}

const PATHS_NAMED = 20;

export async function planRestore(scope: FileScope, version: Version): Promise<FileEdit> {
  const draft = new FileDraft(scope);
  const current = await draft.file(version.path);
  if (!current) await draft.checkFilePlace(version.path);
  return toPlan(scope, draft, [{ path: version.path, wanted: version, current }].filter(differs));
}

/**
 * Puts each path that a job wrote back as it was before. It goes by content, so an undo can be repeated, and undoing a
 * later job clears the way for an earlier one.
 */
export async function planUndo(scope: FileScope, versions: Versions, written: Version[]): Promise<FileEdit> {
  const draft = new FileDraft(scope);
  const byPath = new Map<string, Version[]>();
  for (const version of written) byPath.get(version.path)?.push(version) ?? byPath.set(version.path, [version]);

  const targets: Target[] = [];
  const changedSince: string[] = [];
  for (const [path, own] of byPath) {
    const first = own[0] as Version;
    const last = own.at(-1) as Version;
    const target = {
      path,
      wanted: await versions.before(scope.space, path, first.id),
      current: await draft.file(path),
    };
    if (!differs(target)) continue;
    const history = await versions.from(scope.space, path, first.id);
    const untouched = (target.current?.sha256 ?? null) === last.sha256 && isUnbroken(history, target.wanted);
    if (untouched) targets.push(target);
    else changedSince.push(path);
  }
  refuseIfAny(changedSince, "Someone else has changed these files since", "Restore single versions instead.");
  const erased = targets.filter(({ wanted }) => wanted?.erased).map(({ path }) => path);
  refuseIfAny(erased, "The earlier content of these files has been erased", "Restore single versions instead.");
  refuseIfAny(await findBlocked(draft, targets), "Other files have taken the place of these", "Move them first.");
  return toPlan(scope, draft, targets);
}

function differs({ wanted, current }: Target): boolean {
  return (wanted?.sha256 ?? null) !== (current?.sha256 ?? null);
}

/**
 * Returns whether undoing the job's writes drops nobody else's. Each must have started from the job's previous write
 * or, in a job that was undone and then resumed, from the original again.
 */
function isUnbroken(history: Version[], original: Version | undefined): boolean {
  let own = history[0];
  return history.every((version, index) => {
    if (index === 0 || version.jobId !== own?.jobId) return true;
    const unbroken = [own.sha256, original?.sha256 ?? null].includes(history[index - 1]?.sha256 ?? null);
    own = version;
    return unbroken;
  });
}

async function findBlocked(draft: FileDraft, targets: Target[]): Promise<string[]> {
  const leaving = targets.flatMap(({ wanted, current }) => (current && !wanted?.sha256 ? [current] : []));
  const blocked: string[] = [];
  const returning = targets.filter(({ current }) => !current).map(({ path }) => path);
  for (const path of returning) {
    await draft.checkFilePlace(path, leaving).catch((error) => {
      if (!(error instanceof FileError)) throw error;
      blocked.push(path);
    });
  }
  return [...new Set([...blocked, ...findClashes(returning)])];
}

/** Finds paths that cannot exist together: a file and a folder of one name, or names that differ only in case. */
function findClashes(paths: string[]): string[] {
  const claims = new Map<string, Set<string>>();
  const placesOf = (path: string): string[] => [...foldersAbove(path), path];
  for (const path of paths) {
    for (const place of placesOf(path)) {
      const claimed = claims.get(foldCase(place)) ?? new Set();
      claims.set(foldCase(place), claimed.add(place === path ? place : `${place}/`));
    }
  }
  return paths.filter((path) => placesOf(path).some((place) => claims.get(foldCase(place))?.size !== 1));
}

function refuseIfAny(paths: string[], problem: string, remedy: string): void {
  if (paths.length === 0) return;
  const more = paths.length > PATHS_NAMED ? ` and ${formatCount(paths.length - PATHS_NAMED)} more` : "";
  const message = `job_id: Nothing was undone. ${problem}: ${paths.slice(0, PATHS_NAMED).join(", ")}${more}. ${remedy}`;
  throw new RequestError("conflict", message, paths);
}

async function toPlan(scope: FileScope, draft: FileDraft, targets: Target[]): Promise<FileEdit> {
  const growth = { files: 0, bytes: 0, fileBytes: 0 };
  const { preconditions } = draft;
  const changes = targets.map(({ path, wanted, current }): FileChange => {
    const content = wanted?.sha256 ? { sha256: wanted.sha256, size: wanted.size } : null;
    if (wanted && content) preconditions.push({ kind: "content", versionId: wanted.id });
    growth.files += Number(content !== null) - Number(current !== undefined);
    growth.bytes += (content?.size ?? 0) - (current?.size ?? 0);
    growth.fileBytes = Math.max(growth.fileBytes, content?.size ?? 0);
    return { path, operation: "restore", content };
  });
  preconditions.push(await checkQuota(scope, growth, "Nothing was restored."));
  return { space: scope.space, preconditions, changes };
}
