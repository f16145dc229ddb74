import { FileError, RequestError } from "../domain/errors.ts";
import type { FileChange } from "../domain/files/file-edit.ts";
import { foldersAbove, type Quota } from "../domain/files/files.ts";
import type { CreateJob } from "../domain/jobs/requests.ts";
import { formatPath } from "../util/validation.ts";
import { resolvePath } from "./paths.ts";
import { exceededQuota } from "./quota.ts";

/** Turns the `files` of a request into the first versions of a workspace. */
export function firstFiles(given: CreateJob["files"], quota: Quota): FileChange[] {
  const entries = Object.entries(given ?? {});
  refuseOverQuota(exceededQuota("workspace", quota, { files: entries.length }));

  const files = new Map<string, { name: string; content: Buffer }>();
  for (const [name, value] of entries) {
    const path = pathOf(name);
    const twin = files.get(path);
    if (twin) throw invalid(name, `This is the same file as ${JSON.stringify(twin.name)}. Give it once.`);
    const content = typeof value === "string" ? Buffer.from(value) : Buffer.from(value.base64, "base64");
    files.set(path, { name, content });
  }
  for (const [path, { name }] of files) {
    const holder = foldersAbove(path).find((ancestor) => files.has(ancestor));
    if (holder) throw invalid(name, `${JSON.stringify(holder)} is a file, so it cannot be a folder too. Rename one.`);
  }
  const totalBytes = [...files.values()].reduce((sum, { content }) => sum + content.length, 0);
  refuseOverQuota(exceededQuota("workspace", quota, { totalBytes }));
  return [...files].map(([path, { content }]) => ({ path, operation: "create", content }));
}

function pathOf(name: string): string {
  try {
    const path = resolvePath("workspace", name);
    if (path === "" || name.endsWith("/")) throw new FileError("Give the path of a file, such as docs/a.md.");
    return path;
  } catch (error) {
    throw error instanceof FileError ? invalid(name, error.message) : error;
  }
}

function invalid(name: string, message: string): RequestError {
  return new RequestError("invalid_request", `${formatPath(["files", name])}: ${message}`);
}

function refuseOverQuota(exceeded: string | undefined): void {
  if (exceeded) throw new RequestError("too_large", `files: ${exceeded}`);
}
