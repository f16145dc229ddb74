import { createHash } from "node:crypto";
import { z } from "zod";

export const STORE_NAME = /^[A-Za-z0-9][A-Za-z0-9._@-]{0,127}$/;

export const storeNameSchema = z
  .string()
  .regex(STORE_NAME, "Use up to 128 letters, digits and . _ @ -, starting with a letter or a digit");

/** Where a set of files lives: a memory store by its name, or a workspace by its job's id. */
export interface Space {
  kind: "memory" | "workspace";
  name: string;
}

/** The current version of a file. Its path is relative to its space, and `""` is the space's root. */
export interface FileEntry {
  path: string;
  versionId: number;
  sha256: string;
  size: number;
  updatedAt: number;
}

export type Operation = "create" | "update" | "delete" | "rename";

export interface FileChange {
  path: string;
  operation: Operation;
  /** New bytes, the content of another file, or `null` to remove the path. */
  content: Buffer | Pick<FileEntry, "sha256" | "size"> | null;
}

/** What a command relied on. */
export type Premise =
  { kind: "file"; path: string; versionId: number | null } | { kind: "folder"; path: string; versionIds: number[] };

/** Changes that apply together, and only while every premise still holds. */
export interface FileEdit {
  space: Space;
  premises: Premise[];
  changes: FileChange[];
  /** Versions that the job has now seen, and so may overwrite. */
  seen: FileEntry[];
}

export interface Quota {
  fileBytes: number;
  files: number;
  totalBytes: number;
}

export function sha256(bytes: Buffer | string): string {
  return createHash("sha256").update(bytes).digest("hex");
}

/** The form in which two names that would share a file on a case-blind disk are equal. */
export function foldCase(name: string): string {
  return name.toUpperCase().toLowerCase();
}

/** `a/b/c` gives `a` and `a/b`. */
export function ancestorsOf(path: string): string[] {
  return [...path.matchAll(/\//g)].map((slash) => path.slice(0, slash.index));
}
