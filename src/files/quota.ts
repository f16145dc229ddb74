import { FileError } from "../domain/errors.ts";
import type { Precondition } from "../domain/files/file-edit.ts";
import type { Quota, Space } from "../domain/files/files.ts";
import type { Files } from "../store/files/files.ts";
import { formatCount } from "../util/format.ts";

const TEXTS = {
  memory: { space: "A memory store", file: "A memory file", fileSetting: "MEMORY_FILE", setting: "MEMORY" },
  workspace: { space: "A workspace", file: "A workspace", fileSetting: "WORKSPACE", setting: "WORKSPACE" },
};

/** States the limit that `usage` exceeds, if any, with the setting that raises it. */
export function exceededQuota(kind: Space["kind"], quota: Quota, usage: Partial<Quota>): string | undefined {
  const { fileBytes = 0, files = 0, totalBytes = 0 } = usage;
  const { space, file, fileSetting, setting } = TEXTS[kind];
  const limit = (holder: string, max: number, unit: string, name: string): string =>
    `${holder} holds at most ${formatCount(max)} ${unit} (LONGHAUL_MAX_${name}).`;
  if (fileBytes > quota.fileBytes) return limit(file, quota.fileBytes, "bytes", `${fileSetting}_MB`);
  if (files > quota.files) return limit(space, quota.files, "files", `${setting}_FILES`);
  if (totalBytes > quota.totalBytes) return limit(space, quota.totalBytes, "bytes", `${setting}_MB`);
  return undefined;
}

/** A change adds `files` and `bytes` to a space. `fileBytes` is the size of the largest file that it writes. */
interface Growth {
  files: number;
  bytes: number;
  fileBytes: number;
}

const REMEDIES = {
  memory: {
    fileBytes: "Shorten it, or go on in a new file.",
    files: "To make room, merge small files into one and delete those that are no longer needed.",
    totalBytes: "To make room, view the directory for the largest files, and shorten or delete some.",
  },
  workspace: {
    fileBytes: "Shorten it.",
    files: "Add to a file that exists.",
    totalBytes: "To make room, shorten other files.",
  },
};

/**
 * Refuses a change that exceeds the quota, or returns the precondition for it to fit. A full space can still shrink.
 */
export async function checkQuota(
  { files, space, quota }: { files: Files; space: Space; quota: Quota },
  growth: Growth,
  refusal: string,
): Promise<Precondition> {
  const now = (await files.space(space)) ?? { files: 0, bytes: 0 };
  const after = {
    fileBytes: growth.bytes > 0 ? growth.fileBytes : 0,
    files: growth.files > 0 ? now.files + growth.files : 0,
    totalBytes: growth.bytes > 0 ? now.bytes + growth.bytes : 0,
  };
  for (const measure of ["fileBytes", "files", "totalBytes"] as const) {
    const exceeded = exceededQuota(space.kind, quota, { [measure]: after[measure] });
    if (!exceeded) continue;
    const message = `${refusal} ${exceeded} This would make it ${formatCount(after[measure])}. ${REMEDIES[space.kind][measure]}`;
    throw new FileError(message, "too_large");
  }
  const max = (limit: number, added: number): number => (added > 0 ? limit - added : Number.POSITIVE_INFINITY);
  return { kind: "quota", files: max(quota.files, growth.files), bytes: max(quota.totalBytes, growth.bytes) };
}
