import { EditConflictError } from "../errors.ts";
import type { FileEntry, Operation, Space } from "./files.ts";

export interface FileChange {
  path: string;
  operation: Operation;
  otherPath?: string;
  /** This is new bytes, content that is stored already, or `null` to remove the path. */
  content: Buffer | Pick<FileEntry, "sha256" | "size"> | null;
}

/** A precondition is something that a command read, and that must still be true when its edit is committed. */
export type Precondition =
  | { kind: "file"; path: string; versionId: number | null }
  | { kind: "folder"; path: string; versionIds: number[] }
  /** The space has no other spelling of `path`, with case ignored. */
  | { kind: "spelling"; path: string; spellings: string[] }
  /** The space holds no more than this. */
  | { kind: "quota"; files: number; bytes: number }
  /** The version's content has not been erased. */
  | { kind: "content"; versionId: number };

/** An edit's changes apply together, and only while every precondition still holds. */
export interface FileEdit {
  space: Space;
  preconditions: Precondition[];
  changes: FileChange[];
  /** The job has now seen these versions, and so may overwrite them. A person's edit has none. */
  seen?: FileEntry[];
}

/** Each conflict means that another edit went in, so the space as a whole always makes progress. */
export async function retryOnConflict<T>(planAndCommit: () => Promise<T>): Promise<T> {
  for (;;) {
    try {
      return await planAndCommit();
    } catch (error) {
      if (!(error instanceof EditConflictError)) throw error;
    }
  }
}
