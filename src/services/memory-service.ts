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

const READER_PATIENCE_MS = 5000;

/** What a person can do to memory. Like a job's command, each change is computed again if it loses a race. */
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

  /** Later pages go on from the look at the folder that the first one took. */
  async files(memoryName: string, range: FileRange): Promise<FileEntry[]> {
    return this.#store.files.under(await this.open(memoryName, range.after ? undefined : ""), "", range);
  }

  async search(memoryName: string, query: string, range: Parameters<typeof search>[3]): ReturnType<typeof search> {
    return search(this.#store, await this.open(memoryName), query, range);
  }

  async versions(memoryName: string, filter: VersionFilter): Promise<Page<Version>> {
    const isFirstLook = filter.before === undefined && !filter.jobId;
    return this.#store.versions.list(
      await this.open(memoryName, isFirstLook ? (filter.path ?? "") : undefined),
      filter,
    );
  }

  bytes(file: FileEntry): Promise<Buffer> {
    return this.#store.files.content(file);
  }

  /** The store, with the latest hand edits at `path`. Without a path, it is taken as the last sweep left it. */
  async open(store: string, path?: string): Promise<Space> {
    if (path !== undefined || !(await this.#memory.exists(store))) await this.#memory.refresh(store, path);
    return this.#existing(store);
  }

  /** Where the folder has something that cannot be read in, the last version would pass for it, so that is refused. */
  async file(store: string, path: string): Promise<FileEntry> {
    const obstacle = await this.#memory.refresh(store, path);
    const file = await this.#store.files.find(await this.#existing(store), path);
    if (obstacle) throw unusable(obstacle.path, obstacle, file ? "conflict" : "not_found");
    if (!file) throw noSuchFile(path);
    return file;
  }

  async #existing(store: string): Promise<Space> {
    if (await this.#memory.exists(store)) return memorySpace(store);
    throw new RequestError("not_found", `There is no memory store "${store}". List the stores to see their names.`);
  }

  /** Content that the file has already makes no version. */
  async put(
    store: string,
    path: string,
    content: Buffer,
    condition: Condition,
  ): Promise<FileEntry & { created: boolean }> {
    await this.#memory.checkName(store);
    const hash = sha256(content);
    let current: FileEntry | undefined;
    const [version] = await this.#change(store, [path], async (scope) => {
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

  async remove(store: string, path: string, recursive: boolean, condition: Condition): Promise<void> {
    await this.open(store, path);
    await this.#change(store, [path], async (scope) => {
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

  async erase(store: string): Promise<void> {
    await this.open(store, "");
    await this.#memory.erase(store);
    await this.#clearTraces();
  }

  async version(store: string, id: number): Promise<Version> {
    const version = await this.#store.versions.find(await this.open(store), id);
    if (version) return version;
    throw new RequestError("not_found", `The store "${store}" has no version ${id}. List its history to see the ids.`);
  }

  async content({ sha256, erased }: Version): Promise<Buffer | undefined> {
    return sha256 && !erased ? this.#store.files.content({ sha256 }) : undefined;
  }

  /** What a version changed, or how it differs from another. A renamed file is compared with itself. */
  async diff(store: string, id: number, fromId?: number): Promise<DiffView> {
    const to = await this.version(store, id);
    const earlierPath = to.sha256 ? (to.otherPath ?? to.path) : to.path;
    let from = fromId ? await this.version(store, fromId) : await this.#before(store, earlierPath, id);
    if (!fromId && from && earlierPath !== to.path && !from.sha256)
      from = await this.#before(store, earlierPath, from.id);
    const sideOf = async (version: Version | undefined): Promise<Side> => {
      if (version?.erased) throw wasErased(version, "so there is nothing to compare");
      return { path: version?.path ?? to.path, bytes: version && (await this.content(version)) };
    };
    return { path: to.path, from: from?.id ?? null, to: id, diff: diffOf(await sideOf(from), await sideOf(to)) };
  }

  async eraseVersion(store: string, id: number): Promise<void> {
    const version = await this.version(store, id);
    const space = await this.open(store, version.path);
    if ((await this.#store.files.find(space, version.path))?.versionId === id) {
      const message = `Version ${id} is the current content of ${version.path}. Change or delete the file first.`;
      throw new RequestError("wrong_state", message);
    }
    if (version.sha256) await this.#store.versions.eraseContent(space, version);
    await this.#clearTraces();
  }

  async #clearTraces(): Promise<void> {
    if (await this.#store.versions.clearTraces(READER_PATIENCE_MS)) return;
    throw new StoreUnavailableError(
      "storage_unavailable",
      "It is erased, but a long read by another process, such as a backup, keeps its bytes in the database's files. " +
        "They go when that read has ended, in the running service or at the next memory command.",
    );
  }

  /** Gives the version that this made, unless the file had that content already. */
  async restore(store: string, id: number): Promise<Version[]> {
    const { path, sha256 } = await this.version(store, id);
    if (!sha256) {
      const earlier = await this.#before(store, path, id);
      const message = `version_id: Version ${id} removed ${path}, and has no content. Restore version ${earlier?.id}, the one before.`;
      throw new RequestError("wrong_state", message);
    }
    return this.#change(store, [path], async (scope) => {
      const version = await this.version(store, id);
      if (version.erased) throw wasErased(version, "so it cannot be restored");
      return planRestore(scope, version);
    });
  }

  /** Gives the versions that this made. */
  async undo(store: string, jobId: string): Promise<Version[]> {
    const { jobs, versions } = this.#store;
    const space = await this.open(store);
    const job = await jobs.find(jobId);
    if (job && isUnderway(job.status)) {
      throw new RequestError("wrong_state", `job_id: The job is ${job.status}. Let it finish, or cancel it first.`);
    }
    const written = await versions.byJob(space, jobId);
    if (written.length === 0 && job?.memory !== store) {
      const message = `job_id: No job ${JSON.stringify(abbreviate(jobId, 64))} has used the store "${store}".`;
      throw new RequestError("not_found", message);
    }
    const paths = [...new Set(written.map(({ path }) => path))];
    return this.#change(store, paths, (scope) => planUndo(scope, versions, written));
  }

  #before(store: string, path: string, id: number): Promise<Version | undefined> {
    return this.#store.versions.before(memorySpace(store), path, id);
  }

  async #change(store: string, paths: string[], plan: (scope: FileScope) => Promise<FileEdit>): Promise<Version[]> {
    const { files } = this.#store;
    const lock = await this.#memory.lockForEdit(store, paths, "api");
    try {
      const written = await retryOnConflict(async () => {
        const edit = await plan({ files, space: memorySpace(store), quota: this.#quota });
        return edit.changes.length > 0 ? files.commit(edit, "api") : [];
      });
      if (written.length > 0) await lock.updateFolder();
      return written;
    } finally {
      lock.release();
    }
  }
}

export function noSuchFile(path: string): RequestError {
  return new RequestError("not_found", `There is no file ${JSON.stringify(path)}. List the files to see their paths.`);
}

function wasErased({ id }: Version, consequence: string): RequestError {
  return new RequestError("wrong_state", `The content of version ${id} has been erased, ${consequence}.`);
}
