import { z } from "zod";
import { isoTime, timeSchema } from "../jobs/job.ts";
import { authorSchema, type FileEntry, operationSchema, type Version } from "./files.ts";

// These schemas describe memory and files as callers see them.

export const storeSchema = z
  .object({ name: z.string(), files: z.number(), size: z.number(), updated_at: timeSchema })
  .meta({ id: "MemoryStore" });
export type StoreView = z.infer<typeof storeSchema>;

export const fileSchema = z
  .object({ path: z.string(), size: z.number(), sha256: z.string(), updated_at: timeSchema })
  .meta({ id: "File" });
export type FileView = z.infer<typeof fileSchema>;

export const writtenFileSchema = fileSchema.extend({ version_id: z.number() }).meta({ id: "WrittenFile" });
export type WrittenFile = z.infer<typeof writtenFileSchema>;

export const versionSchema = z
  .object({
    id: z.number(),
    path: z.string(),
    operation: operationSchema,
    author: authorSchema,
    job_id: z.string().nullable(),
    step: z.number().nullable(),
    size: z.number(),
    sha256: z.string().nullable().describe("Null where the path was removed, or the content erased."),
    removed: z.boolean().describe("The path had no file after this version."),
    erased: z.boolean(),
    renamed_from: z.string().nullable(),
    renamed_to: z.string().nullable(),
    created_at: timeSchema,
  })
  .meta({ id: "Version" });
export type VersionView = z.infer<typeof versionSchema>;

export const versionContentSchema = versionSchema
  .extend({
    content: z.string().nullable().describe("Its text. Null when it was removed or erased, or is not text."),
    base64: z.string().nullable().describe("Its bytes, unless `content` in UTF-8 is exactly those."),
  })
  .meta({ id: "VersionWithContent" });
export type VersionContent = z.infer<typeof versionContentSchema>;

export const diffSchema = z
  .object({
    path: z.string(),
    from: z.number().nullable().describe("The version that it is compared with, if there is one."),
    to: z.number(),
    diff: z.string().describe("In the unified format. Empty when the text is the same."),
  })
  .meta({ id: "Diff" });
export type DiffView = z.infer<typeof diffSchema>;

export const matchSchema = z
  .object({ path: z.string(), line: z.number().describe("From 1."), text: z.string() })
  .meta({ id: "Match" });
export type Match = z.infer<typeof matchSchema>;

const VERSION_ID = "Give the id of a version";
export const versionIdSchema = z
  .union(
    [
      z.int(),
      z
        .string()
        .regex(/^\d{1,15}$/, VERSION_ID)
        .transform(Number),
    ],
    VERSION_ID,
  )
  .pipe(z.number().min(1, VERSION_ID));

export const restoreSchema = z
  .strictObject({ version_id: versionIdSchema.optional(), job_id: z.string().min(1).optional() })
  .refine(
    ({ version_id, job_id }) => (version_id === undefined) !== (job_id === undefined),
    "Give either version_id, to bring that version back, or job_id, to undo what that job wrote",
  );
export type Restore = z.infer<typeof restoreSchema>;

export function viewFile({ path, size, sha256, updatedAt }: FileEntry): FileView {
  return { path, size, sha256, updated_at: isoTime(updatedAt) };
}

export function viewVersion(version: Version): VersionView {
  const { id, path, operation, author, jobId, step, size, sha256, erased, otherPath, createdAt } = version;
  const removed = sha256 === null;
  return {
    id,
    path,
    operation,
    author,
    job_id: jobId,
    step,
    size,
    sha256: erased ? null : sha256,
    removed,
    erased,
    renamed_from: removed ? null : otherPath,
    renamed_to: removed ? otherPath : null,
    created_at: isoTime(createdAt),
  };
}
