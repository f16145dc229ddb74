import { createHash } from "node:crypto";
import { z } from "zod";

export const STORE_NAME = /^[A-Za-z0-9][A-Za-z0-9._@-]{0,127}$/;

export const storeNameSchema = z
  .string()
  .regex(STORE_NAME, "Use up to 128 letters, digits and . _ @ -, starting with a letter or a digit");

/** A space is a set of files: a memory store by its name, or a workspace by its job's id. */
export interface Space {
  kind: "memory" | "workspace";
  name: string;
}

export function memorySpace(name: string): Space {
  return { kind: "memory", name };
}

export function workspaceOf(jobId: string): Space {
  return { kind: "workspace", name: jobId };
}

/** An entry is a file's current version. Its path is relative to its space, and `""` is the space's root. */
export interface FileEntry {
  path: string;
  versionId: number;
  sha256: string;
  size: number;
  updatedAt: number;
}

export const operationSchema = z.enum(["create", "update", "delete", "rename", "restore"]);
export type Operation = z.infer<typeof operationSchema>;

export const authorSchema = z.enum(["job", "api", "disk"]);
export type Author = z.infer<typeof authorSchema>;

/** A version is one change to one path. Times are milliseconds since 1970. */
export interface Version {
  id: number;
  path: string;
  operation: Operation;
  /** A rename names its other end here. */
  otherPath: string | null;
  author: Author;
  jobId: string | null;
  step: number | null;
  /** This is `null` for a removal. It outlives erased content, so that a copy on disk is still recognised. */
  sha256: string | null;
  size: number;
  erased: boolean;
  createdAt: number;
}

export interface Quota {
  fileBytes: number;
  files: number;
  totalBytes: number;
}

export function sha256(bytes: Uint8Array | string): string {
  return createHash("sha256").update(bytes).digest("hex");
}

/** Two names that would share a file on a case-insensitive disk are equal in this form. */
export function foldCase(name: string): string {
  return name.toUpperCase().toLowerCase();
}

/** `a/b/c` gives `a` and `a/b`. */
export function foldersAbove(path: string): string[] {
  return [...path.matchAll(/\//g)].map((slash) => path.slice(0, slash.index));
}

/** Returns whether `path` is `folder`, or lies below it. */
export function isWithin(path: string, folder: string): boolean {
  return folder === "" || path === folder || path.startsWith(`${folder}/`);
}
