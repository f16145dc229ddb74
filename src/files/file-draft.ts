import { FileError } from "../domain/errors.ts";
import type { FileEdit, Precondition } from "../domain/files/file-edit.ts";
import { type FileEntry, foldersAbove, type Quota, type Space } from "../domain/files/files.ts";
import type { Files } from "../store/files/files.ts";
import { findShared, mountAt, sharedUnder } from "./mounts.ts";
import { shownPath } from "./paths.ts";
import { checkQuota } from "./quota.ts";

export interface FileScope {
  files: Files;
  space: Space;
  quota: Quota;
  /** Without a job the commands come from a person, who has no `/memories` and may overwrite files unseen. */
  jobId?: string;
  /** These memory stores are mounted under `shared/`. */
  shared?: string[];
}

/** A draft is one command's view of a space. It writes nothing, and collects the changes and their preconditions. */
export class FileDraft {
  readonly kind: Space["kind"];
  readonly #scope: FileScope;
  readonly #shared: string[];
  readonly #edit: Required<FileEdit>;

  constructor(scope: FileScope) {
    this.kind = scope.space.kind;
    this.#scope = scope;
    this.#shared = scope.shared ?? [];
    this.#edit = { space: scope.space, preconditions: [], changes: [], seen: [] };
  }

  /** A command that changes nothing was true when it read, so it needs no preconditions. */
  get edit(): FileEdit {
    return this.#edit.changes.length > 0 ? this.#edit : { ...this.#edit, preconditions: [] };
  }

  get preconditions(): Precondition[] {
    return this.#edit.preconditions;
  }

  shown(path: string): string {
    return this.#scope.jobId ? shownPath(this.kind, path) : path;
  }

  async file(path: string): Promise<FileEntry | undefined> {
    const { files, space } = this.#scope;
    const mount = mountAt(this.#shared, path);
    if (mount) return findShared(files, mount);
    const file = await files.find(space, path);
    this.#edit.preconditions.push({ kind: "file", path, versionId: file?.versionId ?? null });
    return file;
  }

  async under(path: string): Promise<FileEntry[]> {
    const { files, space } = this.#scope;
    const own = await files.under(space, path);
    this.#edit.preconditions.push({ kind: "folder", path, versionIds: own.map(({ versionId }) => versionId) });
    const visible = own.filter((file) => !mountAt(this.#shared, file.path));
    return [...(await sharedUnder(files, this.#shared, path)), ...visible];
  }

  /** Returns the file at `path`, or else all that the folder there holds. */
  async at(path: string): Promise<FileEntry[]> {
    const file = await this.file(path);
    return file ? [file] : this.under(path);
  }

  content(file: FileEntry): Promise<Buffer> {
    return this.#scope.files.content(file);
  }

  /** Returns whether the job has seen this version. A workspace has only one job, which has seen everything in it. */
  async knows(file: FileEntry): Promise<boolean> {
    const { files, jobId } = this.#scope;
    return this.kind === "workspace" || !jobId || files.hasSeen(jobId, file);
  }

  see(file: FileEntry): void {
    this.#edit.seen.push(file);
  }

  /** Throws unless a new file can stand at `path`, once the files in `leaving` have gone. */
  async checkFilePlace(path: string, leaving: FileEntry[] = []): Promise<void> {
    if (path === "" || !isAmong(await this.under(path), leaving)) {
      throw new FileError(`Error: ${this.shown(path)} is a directory. Give the path of a file in it.`, "conflict");
    }
    await this.checkPlace(path, leaving);
  }

  /** Throws unless something new can stand at `path`, once the files in `leaving` have gone. */
  async checkPlace(path: string, leaving: FileEntry[] = []): Promise<void> {
    const ancestors = foldersAbove(path);
    for (const ancestor of ancestors) {
      const file = await this.file(ancestor);
      if (file && !isAmong([file], leaving)) {
        throw new FileError(`${this.shown(ancestor)} is a file, so it cannot hold others.`, "conflict");
      }
    }
    for (const part of this.kind === "memory" ? [...ancestors, path] : []) {
      const spellings = await this.#scope.files.spellings(this.#scope.space, part);
      this.#edit.preconditions.push({ kind: "spelling", path: part, spellings: [...spellings, part] });
      for (const twin of spellings) {
        if (twin === part || isAmong(await this.at(twin), leaving)) continue;
        const message = `${this.shown(part)} differs from ${this.shown(twin)} only in case. Use that name, or a different one.`;
        throw new FileError(message, "name_clash");
      }
    }
  }

  async write(path: string, content: Buffer, replaced: FileEntry | undefined): Promise<void> {
    const growth = {
      files: replaced ? 0 : 1,
      bytes: content.length - (replaced?.size ?? 0),
      fileBytes: content.length,
    };
    this.#edit.preconditions.push(await checkQuota(this.#scope, growth, `${this.shown(path)} was not written.`));
    this.#edit.changes.push({ path, operation: replaced ? "update" : "create", content });
  }

  remove({ path }: FileEntry): void {
    this.#edit.changes.push({ path, operation: "delete", content: null });
  }

  async move(file: FileEntry, path: string): Promise<void> {
    if (await this.knows(file)) this.see({ ...file, path });
    this.#edit.changes.push(
      { path: file.path, operation: "rename", otherPath: path, content: null },
      { path, operation: "rename", otherPath: file.path, content: file },
    );
  }
}

function isAmong(files: FileEntry[], others: FileEntry[]): boolean {
  if (files.length === 0) return true;
  const paths = new Set(others.map(({ path }) => path));
  return files.every(({ path }) => paths.has(path));
}
