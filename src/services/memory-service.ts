import { FileError, RequestError, StoreUnavailableError } from "../domain/errors.ts";
import { type FileEdit, retryOnConflict } from "../domain/files/file-edit.ts";
import { type FileEntry, memorySpace, type Quota, type Space, sha256, type Version } from "../domain/files/files.ts";
import type { DiffView } from "../domain/files/memory-views.ts";
import { isUnderway } from "../domain/jobs/job.ts";
import { diffOf, type Side } from "../files/diff.ts";
import { FileDraft, type FileScope } from "../files/file-draft.ts";
import { planRestore, planUndo } from "../files/restore.ts";
import type { Memory } from "../memory/memory.ts";
import { search } from "../memory/search.ts";
import { unusable } from "../memory/sync.ts";
import type { FileRange, SpaceRow } from "../store/files/file-queries.ts";
import type { VersionFilter } from "../store/files/versions.ts";
import type { Store } from "../store/store.ts";
import type { Page } from "../util/page.ts";
import { abbreviate } from "../util/text.ts";

/** Throws when the file is not as the caller expects. */
export type Condition = (current: FileEntry | undefined) => void;

type Written = FileEntry & { created: boolean };
type Plan = (scope: FileScope) => Promise<FileEdit>;

const READER_TIMEOUT_MS = 5000;

/** Reads and changes memory for a person. A change that loses a race is planned again, as a job's command is. */
export class MemoryService {
  readonly #store: Store;
  readonly #memory: Memory;
  readonly #quota: Quota;

  constructor(store: Store, memory: Memory, quota: Quota) {
    this.#store = store;
    this.#memory = memory;
    this.#quota = quota;
  }

  /** A folder that someone has made by hand becomes a store first. */
  async list(range: { after: string; limit: number }): Promise<Page<SpaceRow>> {
    await this.#memory.discover();
    return this.#store.files.memoryStores(range);
  }

  /** Only the first page reads in hand edits from the folder. */
  async files(memoryName: string, range: FileRange): Promise<FileEntry[]> {
    return this.#store.files.under(await this.#open(memoryName, range.after ? undefined : ""), "", range);
  }

  async search(memoryName: string, query: string, range: Parameters<typeof search>[3]): ReturnType<typeof search> {
    return search(this.#store, await this.#open(memoryName), query, range);
  }

  async versions(memoryName: string, filter: VersionFilter): Promise<Page<Version>> {
    const isFirstPage = filter.before === undefined && !filter.jobId;
    const space = await this.#open(memoryName, isFirstPage ? (filter.path ?? "") : undefined);
    return this.#store.versions.list(space, filter);
  }

  bytes(file: FileEntry): Promise<Buffer> {
    return this.#store.files.content(file);
  }

  /** Opens a memory store, and reads in hand edits at `path`. Without a path, it stays as the last sweep left it. */
  async #open(memoryName: string, path?: string): Promise<Space> {
    if (path !== undefined || !(await this.#memory.exists(memoryName))) await this.#memory.refresh(memoryName, path);
    return this.#existing(memoryName);
  }

  /** Refuses a path whose file on disk cannot be read in, since the last stored version would be mistaken for it. */
  async file(memoryName: string, path: string): Promise<FileEntry> {
    const obstacle = await this.#memory.refresh(memoryName, path);
    const file = await this.#store.files.find(await this.#existing(memoryName), path);
    if (obstacle) throw unusable(obstacle.path, obstacle, file ? "conflict" : "not_found");
    if (!file) throw noSuchFile(path);
    return file;
  }

  async #existing(memoryName: string): Promise<Space> {
    if (await this.#memory.exists(memoryName)) return memorySpace(memoryName);
    throw notFound(`There is no memory store "${memoryName}". List the stores to see their names.`);
  }

  /** Writing the content that a file already has makes no new version. */
  async put(memoryName: string, path: string, content: Buffer, condition: Condition): Promise<Written> {
    await this.#memory.checkName(memoryName);
    const hash = sha256(content);
    let current: FileEntry | undefined;
    const [version] = await this.#change(memoryName, [path], async (scope) => {
      const draft = new FileDraft(scope);
      current = await draft.file(path);
      condition(current);
      if (!current) await draft.checkFilePlace(path);
      if (current?.sha256 !== hash) await draft.write(path, content, current);
      return draft.edit;
    });
    const written = version && { path, versionId: version.id, sha256: hash, size: version.size };
    const file = written ? { ...written, updatedAt: version.createdAt } : (current as FileEntry);
    return { ...file, created: !current };
  }

  async remove(memoryName: string, path: string, recursive: boolean, condition: Condition): Promise<void> {
    await this.#open(memoryName, path);
    await this.#change(memoryName, [path], async (scope) => {
      const draft = new FileDraft(scope);
      const files = await draft.at(path);
      const file = files.find((found) => found.path === path);
      condition(file);
      if (files.length === 0) throw noSuchFile(path);
      if (!file && !recursive) {
        throw new FileError(`${path} is a folder. To delete all that it holds, ask for recursive.`, "conflict");
      }
      for (const found of files) draft.remove(found);
      return draft.edit;
    });
  }

  async erase(memoryName: string): Promise<void> {
    await this.#open(memoryName, "");
    await this.#memory.erase(memoryName);
    await this.#clearTraces();
  }

  async version(memoryName: string, id: number): Promise<Version> {
    const version = await this.#store.versions.find(await this.#open(memoryName), id);
    if (version) return version;
    throw notFound(`The store "${memoryName}" has no version ${id}. List its history to see the ids.`);
  }

  async content({ sha256, erased }: Version): Promise<Buffer | undefined> {
    return sha256 && !erased ? this.#store.files.content({ sha256 }) : undefined;
  }

  /** Shows what a version changed, or how it differs from another. A renamed file is compared with its old path. */
  async diff(memoryName: string, id: number, fromId?: number): Promise<DiffView> {
    const to = await this.version(memoryName, id);
    const earlierPath = to.sha256 ? (to.otherPath ?? to.path) : to.path;
    let from = fromId ? await this.version(memoryName, fromId) : await this.#before(memoryName, earlierPath, id);
    if (!fromId && from && earlierPath !== to.path && !from.sha256)
      from = await this.#before(memoryName, earlierPath, from.id);
    const sideOf = async (version: Version | undefined): Promise<Side> => {
      if (version?.erased) throw wasErased(version, "so there is nothing to compare");
      return { path: version?.path ?? to.path, bytes: version && (await this.content(version)) };
    };
    return { path: to.path, from: from?.id ?? null, to: id, diff: diffOf(await sideOf(from), await sideOf(to)) };
  }

  async eraseVersion(memoryName: string, id: number): Promise<void> {
    const version = await this.version(memoryName, id);
    const space = await this.#open(memoryName, version.path);
    if ((await this.#store.files.find(space, version.path))?.versionId === id) {
      const message = `Version ${id} is the current content of ${version.path}. Change or delete the file first.`;
      throw new RequestError("wrong_state", message);
    }
    if (version.sha256) await this.#store.versions.eraseContent(space, version);
    await this.#clearTraces();
  }

  async #clearTraces(): Promise<void> {
    if (await this.#store.versions.clearTraces(READER_TIMEOUT_MS)) return;
    throw new StoreUnavailableError(
      "storage_unavailable",
      "It is erased, but a long read by another process, such as a backup, keeps its bytes in the database's files. " +
        "They go when that read has ended, in the running service or at the next memory command.",
    );
  }

  /** Gives the version that this made, unless the file had that content already. */
  async restore(memoryName: string, id: number): Promise<Version[]> {
    const { path, sha256 } = await this.version(memoryName, id);
    if (!sha256) {
      const earlier = await this.#before(memoryName, path, id);
      const message = `version_id: Version ${id} removed ${path}, and has no content. Restore version ${earlier?.id}, the one before.`;
      throw new RequestError("wrong_state", message);
    }
    return this.#change(memoryName, [path], async (scope) => {
      const version = await this.version(memoryName, id);
      if (version.erased) throw wasErased(version, "so it cannot be restored");
      return planRestore(scope, version);
    });
  }

  /** Gives the versions that this made. */
  async undo(memoryName: string, jobId: string): Promise<Version[]> {
    const { jobs, versions } = this.#store;
    const space = await this.#open(memoryName);
    const job = await jobs.find(jobId);
    if (job && isUnderway(job.status)) {
      throw new RequestError("wrong_state", `job_id: The job is ${job.status}. Let it finish, or cancel it first.`);
    }
    const written = await versions.byJob(space, jobId);
    if (written.length === 0 && job?.memory !== memoryName) {
      throw notFound(`job_id: No job ${JSON.stringify(abbreviate(jobId, 64))} has used the store "${memoryName}".`);
    }
    const paths = [...new Set(written.map(({ path }) => path))];
    return this.#change(memoryName, paths, (scope) => planUndo(scope, versions, written));
  }

  #before(memoryName: string, path: string, id: number): Promise<Version | undefined> {
    return this.#store.versions.before(memorySpace(memoryName), path, id);
  }

  async #change(memoryName: string, paths: string[], plan: Plan): Promise<Version[]> {
    const { files } = this.#store;
    const lock = await this.#memory.lockForEdit(memoryName, paths, "api");
    try {
      const written = await retryOnConflict(async () => {
        const edit = await plan({ files, space: memorySpace(memoryName), quota: this.#quota });
        return edit.changes.length > 0 ? files.commit(edit, "api") : [];
      });
      if (written.length > 0) await lock.updateFolder();
      return written;
    } finally {
      lock.release();
    }
  }
}

function notFound(message: string): RequestError {
  return new RequestError("not_found", message);
}

export function noSuchFile(path: string): RequestError {
  return notFound(`There is no file ${JSON.stringify(path)}. List the files to see their paths.`);
}

function wasErased({ id }: Version, consequence: string): RequestError {
  return new RequestError("wrong_state", `The content of version ${id} has been erased, ${consequence}.`);
}
