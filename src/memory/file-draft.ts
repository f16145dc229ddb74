import { FileError } from "../domain/errors.ts";
import { ancestorsOf, type FileEdit, type FileEntry, type Quota, type Space } from "../domain/files.ts";
import type { Files } from "../store/files.ts";
import { shownPath } from "./paths.ts";
import { passedQuota } from "./quota.ts";

export interface FileScope {
  files: Files;
  space: Space;
  quota: Quota;
  jobId: string;
}

/** One command's view of a space. It writes nothing: it collects the changes, and what they rely on. */
export class FileDraft {
  readonly kind: Space["kind"];
  readonly #scope: FileScope;
  readonly #edit: FileEdit;

  constructor(scope: FileScope) {
    this.kind = scope.space.kind;
    this.#scope = scope;
    this.#edit = { space: scope.space, premises: [], changes: [], seen: [] };
  }

  /** A command that changes nothing was true when it read, so it needs no premises. */
  get edit(): FileEdit {
    return this.#edit.changes.length > 0 ? this.#edit : { ...this.#edit, premises: [] };
  }

  shown(path: string): string {
    return shownPath(this.kind, path);
  }

  async file(path: string): Promise<FileEntry | undefined> {
    const file = await this.#scope.files.find(this.#scope.space, path);
    this.#edit.premises.push({ kind: "file", path, versionId: file?.versionId ?? null });
    return file;
  }

  async under(path: string): Promise<FileEntry[]> {
    const files = await this.#scope.files.under(this.#scope.space, path);
    this.#edit.premises.push({ kind: "folder", path, versionIds: files.map(({ versionId }) => versionId) });
    return files;
  }

  /** The file at `path`, or else all that the folder there holds. */
  async at(path: string): Promise<FileEntry[]> {
    const file = await this.file(path);
    return file ? [file] : this.under(path);
  }

  content(file: FileEntry): Promise<Buffer> {
    return this.#scope.files.content(file);
  }

  /** A workspace has one job, so it can hide nothing from it. */
  async knows(file: FileEntry): Promise<boolean> {
    return this.kind === "workspace" || this.#scope.files.hasSeen(this.#scope.jobId, file);
  }

  see(file: FileEntry): void {
    this.#edit.seen.push(file);
  }

  /** Throws unless something new can stand at `path`, once the files in `leaving` have gone. */
  async checkPlace(path: string, leaving: FileEntry[] = []): Promise<void> {
    const ancestors = ancestorsOf(path);
    for (const ancestor of ancestors) {
      if (await this.file(ancestor))
        throw new FileError(`${this.shown(ancestor)} is a file, so it cannot hold others.`);
    }
    if (this.kind !== "memory") return;
    const gone = new Set(leaving.map((file) => file.path));
    for (const [depth, part] of [...ancestors, path].entries()) {
      for (const other of await this.#scope.files.pathsLike(this.#scope.space, part)) {
        const twin = other.split("/", depth + 1).join("/");
        if (twin === part || (await this.at(twin)).every((file) => gone.has(file.path))) continue;
        throw new FileError(
          `${this.shown(part)} differs from ${this.shown(twin)} only in case. Use that name, or a different one.`,
        );
      }
    }
  }

  async write(path: string, content: Buffer, replaced: FileEntry | undefined): Promise<void> {
    const { files, space, quota } = this.#scope;
    const growth = content.length - (replaced?.size ?? 0);
    // A space that is over a lowered quota can still be tidied.
    if (growth > 0 || !replaced) {
      const now = (await files.space(space)) ?? { files: 0, bytes: 0 };
      const after = { fileBytes: content.length, files: replaced ? 0 : now.files + 1, totalBytes: now.bytes + growth };
      const passed = passedQuota(this.kind, quota, after);
      if (passed) throw new FileError(`${this.shown(path)} was not written. ${passed} Shorten, split or remove files.`);
    }
    this.#edit.changes.push({ path, operation: replaced ? "update" : "create", content });
  }

  remove({ path }: FileEntry): void {
    this.#edit.changes.push({ path, operation: "delete", content: null });
  }

  async move(file: FileEntry, path: string): Promise<void> {
    if (await this.knows(file)) this.see({ ...file, path });
    this.#edit.changes.push(
      { path: file.path, operation: "rename", content: null },
      { path, operation: "rename", content: file },
    );
  }
}
