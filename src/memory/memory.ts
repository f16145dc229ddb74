import { accessSync, constants, mkdirSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import type { Logger } from "pino";
import type { CrashHook } from "../domain/crash-points.ts";
import { FileError, SettingsError, StoreUnavailableError } from "../domain/errors.ts";
import { type Author, foldCase, memorySpace, type Quota, STORE_NAME, sha256 } from "../domain/files/files.ts";
import { shownPath } from "../files/paths.ts";
import type { SpaceRow } from "../store/files/file-queries.ts";
import { nameClash } from "../store/files/file-writes.ts";
import { type Marker, withMarkers } from "../store/files/markers.ts";
import type { Store } from "../store/store.ts";
import { codeOf, messageOf } from "../util/errors.ts";
import { KeyedMutex } from "../util/keyed-mutex.ts";
import { inBatches } from "../util/page.ts";
import { untilAborted } from "../util/timing.ts";
import { Folder } from "./folder.ts";
import { compactRemovals } from "./removals.ts";
import { type Rescan, rescanFolder, UnconfirmedAbsenceError } from "./rescan.ts";
import type { Listing } from "./scan.ts";
import { isInSync, type MemoryScope, toStates } from "./states.ts";
import { type Findings, findObstacle, hasUnreadFiles, type Skipped, syncPaths, unusable } from "./sync.ts";
import { Warnings } from "./warnings.ts";

interface MemoryOptions {
  dir: string;
  quota: Quota;
  store: Pick<Store, "files" | "versions">;
  log: Logger;
  crashPoint: CrashHook;
}

/** The holder of this lock commits an edit, updates the folder if anything changed, and then releases the lock. */
export interface EditLock {
  /** Writes the committed edit to disk. A failure is only logged, since a later sweep makes up for it. */
  updateFolder(): Promise<void>;
  release(): void;
}

const NO_LOCK: EditLock = { updateFolder: async () => {}, release: () => {} };

interface Survey {
  /** These paths may be out of sync. */
  open: string[];
  listed?: Listing;
}

/** Each try waits up to 2 s for the folder's lock. */
const MAX_SYNC_TRIES = 15;
const MAX_RESCANS = 3;

/** Keeps each memory store's folder in sync with its versions in the database. */
export class Memory {
  readonly #options: MemoryOptions;
  /** These spare the process a wait for its own file lock. None is held while a job's commit waits for storage. */
  readonly #folderLocks = new KeyedMutex();
  /** These only spare retries, since it is a commit's preconditions that make edits safe. */
  readonly #editLocks = new KeyedMutex();
  /** Callers share the rescan that is under way in a store. */
  readonly #rescans = new Map<string, Promise<Rescan | undefined>>();
  /** This has a digest of each store as it was when it was last found in sync. */
  readonly #syncedDigests = new Map<string, string>();
  readonly #warnings: Warnings;
  #scanningMs = 0;

  constructor(options: MemoryOptions) {
    this.#options = options;
    this.#warnings = new Warnings(options.log);
    try {
      mkdirSync(options.dir, { recursive: true });
      accessSync(options.dir, constants.W_OK);
    } catch (error) {
      throw new SettingsError(`LONGHAUL_MEMORY_DIR: Cannot write to ${options.dir}: ${messageOf(error)}`);
    }
  }

  /**
   * Waits for earlier edits of the store, and reads in the hand edits at `paths`. The API has a lock of its own and
   * never queues behind jobs, whose commits wait for as long as storage is full.
   */
  async lockForEdit(memoryName: string, paths: string[], author: Exclude<Author, "disk">): Promise<EditLock> {
    const scope = this.#scopeOf(memoryName);
    // No command changes the root itself, so a view of the whole store need not keep others waiting.
    if (paths.includes("")) {
      await this.#syncStore(scope);
      return NO_LOCK;
    }
    const release = await this.#editLocks.acquire(`${author} ${memoryName}`);
    try {
      const obstacle = findObstacle(await this.#catchUp(scope, paths, author), paths);
      if (obstacle) throw unusable(shownPath("memory", obstacle.path), obstacle);
    } catch (error) {
      release();
      throw error;
    }
    const updateFolder = async (): Promise<void> => {
      this.#options.crashPoint("memory:before-write");
      await this.#orWarn(scope, () => this.#syncOnce(scope, paths, {}));
    };
    return { updateFolder, release };
  }

  /** Syncs one store at `path`, and returns the obstacle that keeps the file there from being read in, if any. */
  async refresh(memoryName: string, path = ""): Promise<Skipped | undefined> {
    const scope = this.#scopeOf(memoryName);
    const skipped = path === "" ? [] : await this.#orWarn(scope, () => this.#sync(scope, [path]));
    if (path === "" || !(await this.exists(memoryName))) await this.#syncStore(scope);
    return findObstacle(skipped ?? [], [path]);
  }

  async exists(memoryName: string): Promise<boolean> {
    return (await this.#options.store.files.space(memorySpace(memoryName))) !== undefined;
  }

  /**
   * In every store, picks up hand edits and what other hosts wrote, and finishes the writes and erasures that a crash
   * cut short. Returns the milliseconds spent on scanning folders, which is the part that grows with the stores.
   */
  async sweep(signal?: AbortSignal): Promise<number> {
    const scannedBefore = this.#scanningMs;
    const rows = new Map((await this.#options.store.files.allMemoryStores()).map((row) => [row.name, row]));
    const filled = [...rows.values()].filter(({ files }) => files > 0);
    const names = new Set([...filled.map(({ name }) => name), ...(await this.#folderNames())]);
    for (const name of this.#syncedDigests.keys()) if (!names.has(name)) this.#syncedDigests.delete(name);
    for (const memoryName of names) {
      if (!signal?.aborted) await this.#syncStore(this.#scopeOf(memoryName), signal, rows.get(memoryName));
    }
    if (!signal?.aborted) await this.#options.store.versions.clearTraces();
    return this.#scanningMs - scannedBefore;
  }

  /** Reads in the folders that are not stores yet. */
  async discover(): Promise<void> {
    const known = new Set((await this.#options.store.files.allMemoryStores()).map(({ name }) => name));
    for (const name of await this.#folderNames()) if (!known.has(name)) await this.#syncStore(this.#scopeOf(name));
  }

  /** Erases a store's versions, and then their files in its folder. After a crash, a sweep finishes the work. */
  async erase(memoryName: string): Promise<void> {
    const scope = this.#scopeOf(memoryName);
    const syncOrThrow = async (consequence: string): Promise<void> => {
      const message = `The store's folder is locked or cannot be written, ${consequence}`;
      if (!(await this.#syncStore(scope))) throw new StoreUnavailableError("storage_unavailable", message);
    };
    await syncOrThrow("so nothing was erased. The log has the reason.");
    await scope.versions.eraseSpace(scope.space);
    this.#options.crashPoint("memory:before-write");
    await syncOrThrow("so its files are removed later. The history is erased.");
  }

  /** The database checks the names of its own stores. This also covers a folder that it has not read in yet. */
  async checkName(memoryName: string): Promise<void> {
    if (await this.exists(memoryName)) return;
    const clashing = (await this.#folderNames()).filter((name) => foldCase(name) === foldCase(memoryName));
    if (clashing[0] && !clashing.includes(memoryName)) throw nameClash(memoryName, clashing[0]);
  }

  async #folderNames(): Promise<string[]> {
    const entries = await readdir(this.#options.dir, { withFileTypes: true }).catch(() => []);
    return entries.filter((entry) => !entry.isFile() && STORE_NAME.test(entry.name)).map(({ name }) => name);
  }

  /**
   * A folder that cannot be synced holds up no job, unless it has something new at these paths: read in later, that
   * would replace an edit which the job had been told was done.
   */
  async #catchUp(scope: MemoryScope, paths: string[], author: Author): Promise<Skipped[]> {
    for (let tries = 0; tries < MAX_SYNC_TRIES; tries++) {
      try {
        return await this.#sync(scope, paths);
      } catch (error) {
        this.#warnAbout(scope, error);
        if (!(await hasUnreadFiles(scope, paths).catch(() => false))) return [];
        const isUnwritable = error instanceof StoreUnavailableError && codeOf(error.cause) !== "SQLITE_BUSY";
        if (isUnwritable && author === "api") throw error;
      }
    }
    const message = "Error: Memory has changes that are still being read in. Nothing was done. Try again later.";
    throw new FileError(message, "conflict");
  }

  /**
   * Scans without the lock, and takes it for one batch of differences at a time. Returns whether all went well. With
   * its row `known`, a store that is in sync costs no query.
   */
  async #syncStore(scope: MemoryScope, signal?: AbortSignal, known?: SpaceRow): Promise<boolean> {
    const { files, space, folder } = scope;
    const synced = await this.#orWarn(scope, async () => {
      const row = known ?? (await files.space(space));
      let complete = true;
      const { open, listed } = await this.#survey(scope, row);
      const findings = { listed };
      for (const paths of inBatches(open)) {
        if (signal?.aborted) return false;
        const skipped = await this.#sync(scope, paths, findings, signal);
        complete &&= skipped.every(({ obstacle }) => obstacle);
      }
      if (row || !complete || !folder.isPrepared() || !(await wasErased(scope))) return complete;
      await this.#folderLocks.runExclusive(space.name, async () => (await this.exists(space.name)) || folder.discard());
      this.#syncedDigests.delete(space.name);
      return true;
    });
    return synced === true;
  }

  async #survey(scope: MemoryScope, row: SpaceRow | undefined): Promise<Survey> {
    const { files, space, folder } = scope;
    if (!row && (await this.#hasNothingAt(scope, [""]))) return { open: [] };
    // A store with files is left to the sync, which first makes sure that its folder is not being removed.
    if (!row?.files) await folder.prepare();
    const scanStart = performance.now();
    const disk = await folder.scan("");
    this.#scanningMs += performance.now() - scanStart;
    const stamps = Array.from(disk, ([path, { stamp }]) => `${path}\n${stamp}`);
    const digest = sha256([JSON.stringify(row), folder.markersStamp(), ...stamps].join("\n"));
    if (this.#syncedDigests.get(space.name) === digest) return { open: [] };

    const readMarkers = (): Promise<Marker[]> =>
      withMarkers(folder.markersFile, async (markers) => {
        markers.dropOldLeftovers();
        await compactRemovals({ ...scope, markers });
        return markers.at("", true);
      });
    const marked = await this.#folderLocks.runExclusive(space.name, async () =>
      folder.markersStamp() ? readMarkers() : [],
    );
    const open = toStates(disk, marked, await files.under(space, "")).filter((state) => !isInSync(state));
    if (open.length === 0) this.#syncedDigests.set(space.name, digest);
    return { open: open.map(({ path }) => path), listed: disk };
  }

  /** Adds any rescan that it needs to `findings`. Others can use the folder while it waits for that rescan. */
  async #sync(scope: MemoryScope, paths: string[], findings: Findings = {}, signal?: AbortSignal): Promise<Skipped[]> {
    for (let rescans = 0; ; rescans++) {
      try {
        return await this.#syncOnce(scope, paths, findings);
      } catch (error) {
        if (!(error instanceof UnconfirmedAbsenceError) || rescans === MAX_RESCANS) throw error;
        findings.rescan = await this.#rescanFolder(scope, signal);
        if (!findings.rescan) throw error;
      }
    }
  }

  #syncOnce(scope: MemoryScope, paths: string[], findings: Findings): Promise<Skipped[]> {
    return this.#folderLocks.runExclusive(scope.space.name, async () => {
      const skipped = (await this.#hasNothingAt(scope, paths)) ? [] : await syncPaths(scope, paths, findings);
      for (const { path, reason } of skipped) {
        this.#warnings.warn(`The memory file ${scope.space.name}/${path} is left alone: ${reason}`);
      }
      return skipped;
    });
  }

  #rescanFolder(scope: MemoryScope, signal: AbortSignal | undefined): Promise<Rescan | undefined> {
    const { name } = scope.space;
    const pending = this.#rescans.get(name) ?? rescanFolder(scope, signal).finally(() => this.#rescans.delete(name));
    this.#rescans.set(name, pending);
    return signal ? untilAborted(signal, pending) : pending;
  }

  /** A folder is a store when it is empty or has a file to read in, and not for a `.git` that outlived its store. */
  async #hasNothingAt(scope: MemoryScope, paths: string[]): Promise<boolean> {
    const { files, space, folder } = scope;
    if (await files.space(space)) return false;
    // This goes by the listing, because a case-insensitive disk would also answer for another store's folder.
    if (!folder.exists() || !(await this.#folderNames()).includes(space.name)) return true;
    // An erased store's folder is empty for a moment as it goes, and must not bring the store back.
    if (folder.isEmpty() && !(await wasErased(scope))) return files.createSpace(space).then(() => false);
    for (const path of paths) if ((await folder.scan(path)).size > 0) return false;
    return true;
  }

  #scopeOf(memoryName: string): MemoryScope {
    const { dir, quota, crashPoint } = this.#options;
    const { files, versions } = this.#options.store;
    const folder = new Folder(join(dir, memoryName));
    return { files, versions, quota, crashPoint, folder, space: memorySpace(memoryName) };
  }

  /** Returns `undefined` when the folder could not be synced, which leaves that to a later sweep. */
  async #orWarn<T>(scope: MemoryScope, work: () => Promise<T>): Promise<T | undefined> {
    try {
      return await work();
    } catch (error) {
      this.#warnAbout(scope, error);
      return undefined;
    }
  }

  #warnAbout(scope: MemoryScope, error: unknown): void {
    if (error instanceof Error && error.name === "AbortError") return;
    this.#warnings.warn(`The folder of the memory store ${scope.space.name} is not up to date: ${messageOf(error)}`);
  }
}

async function wasErased({ versions, space }: MemoryScope): Promise<boolean> {
  return (await versions.erasedThrough(space)) !== undefined;
}
