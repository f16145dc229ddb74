import type { Quota, Space } from "../domain/files.ts";
import { formatCount } from "../domain/format.ts";

/** What a space would hold after a change, and the size of the file that the change writes. */
export interface Footprint {
  fileBytes?: number;
  files?: number;
  totalBytes?: number;
}

const WORDS = {
  memory: { space: "A memory store", file: "A memory file", fileSetting: "MEMORY_FILE", setting: "MEMORY" },
  workspace: { space: "A workspace", file: "A workspace", fileSetting: "WORKSPACE", setting: "WORKSPACE" },
};

/** States the limit that is passed, with the setting that raises it. */
export function passedQuota(kind: Space["kind"], quota: Quota, footprint: Footprint): string | undefined {
  const { fileBytes = 0, files = 0, totalBytes = 0 } = footprint;
  const { space, file, fileSetting, setting } = WORDS[kind];
  const limit = (holder: string, most: number, unit: string, name: string): string =>
    `${holder} holds at most ${formatCount(most)} ${unit} (LONGHAUL_MAX_${name}).`;
  if (fileBytes > quota.fileBytes) return limit(file, quota.fileBytes, "bytes", `${fileSetting}_MB`);
  if (files > quota.files) return limit(space, quota.files, "files", `${setting}_FILES`);
  if (totalBytes > quota.totalBytes) return limit(space, quota.totalBytes, "bytes", `${setting}_MB`);
  return undefined;
}
