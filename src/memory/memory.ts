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
import { lookAgain, type SecondLook, UnconfirmedAbsence } from "./rescan.ts";
import type { Listing } from "./scan.ts";
import { isSettled, type StoreScope, toStates } from "./states.ts";
import { type Findings, findObstacle, hasUnreadFiles, type Skipped, syncPaths, unusable } from "./sync.ts";
import { Warnings } from "./warnings.ts";

interface MemoryOptions {
  dir: string;
  quota: Quota;
  store: Pick<Store, "files" | "versions">;
  log: Logger;
  crashPoint: CrashHook;
}

/** An edit's turn at a memory store. Its holder commits, updates the folder if anything changed, and releases it. */
export interface EditLock {
  /** Writes the committed edit to disk. A failure is only logged, since a later sweep makes up for it. */
  updateFolder(): Promise<void>;
  release(): void;
}

const NO_LOCK: EditLock = { updateFolder: async () => {}, release: () => {} };

interface Survey {
  /** The paths of a store at which something may need doing. */
  open: string[];
  listed?: Listing;
}

/** Each waits up to 2 s for the lock. */
const SYNC_TRIES = 15;
const SECOND_LOOKS = 3;

/** Keeps each memory store's folder and its journal in step. */
export class Memory {
  readonly #options: MemoryOptions;
  /** These spare the process a wait for its own lock on a folder. None is held while a job's commit waits for room. */
  readonly #folderLocks = new KeyedMutex();
  /** These only spare retries, since it is a commit's preconditions that make edits safe. */
  readonly #editLocks = new KeyedMutex();
  /** Those under way, by store. */
  readonly #secondLooks = new Map<string, Promise<SecondLook | undefined>>();
  /** A digest of each store as it was when it last needed nothing done. */
  readonly #settled = new Map<string, string>();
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
   * Makes ready for an edit of `paths`: waits for the edits in front of it, and reads in the hand edits there. The API
   * has a lock of its own and never queues behind jobs, whose commits wait for as long as storage is full.
   */
  async lockForEdit(store: string, paths: string[], author: Exclude<Author, "disk">): Promise<EditLock> {
    // No command changes the root itself, so a view of the whole store need not keep others waiting.
    if (paths.includes("")) {
      await this.#syncStore(store);
      return NO_LOCK;
    }
    const release = await this.#editLocks.acquire(`${author} ${store}`);
    try {
      const obstacle = findObstacle(await this.#catchUp(store, paths, author), paths);
      if (obstacle) throw unusable(shownPath("memory", obstacle.path), obstacle);
    } catch (error) {
      release();
      throw error;
    }
    const updateFolder = async (): Promise<void> => {
      this.#options.crashPoint("memory:before-write");
      await this.#orWarn(store, () => this.#syncOnce(store, paths, {}));
    };
    return { updateFolder, release };
  }

  /** Brings one store up to date at `path`, and gives what keeps the folder's file there from being read in. */
  async refresh(store: string, path = ""): Promise<Skipped | undefined> {
    const skipped = path === "" ? [] : await this.#orWarn(store, () => this.#sync(store, [path]));
    if (path === "" || !(await this.exists(store))) await this.#syncStore(store);
    return findObstacle(skipped ?? [], [path]);
  }

  async exists(store: string): Promise<boolean> {
    return (await this.#options.store.files.space(memorySpace(store))) !== undefined;
  }

  /**
   * In every store, picks up hand edits and what other hosts wrote, and finishes the writes and erasures that a crash
   * cut short. Gives the milliseconds spent on scanning folders, which is the part that grows with the stores.
   */
  async sweep(signal?: AbortSignal): Promise<number> {
    const scannedBefore = this.#scanningMs;
    const rows = new Map((await this.#options.store.files.allMemoryStores()).map((row) => [row.name, row]));
    const filled = [...rows.values()].filter(({ files }) => files > 0);
    const stores = new Set([...filled.map(({ name }) => name), ...(await this.#folderNames())]);
    for (const store of this.#settled.keys()) if (!stores.has(store)) this.#settled.delete(store);
    for (const store of stores) {
      if (!signal?.aborted) await this.#syncStore(store, signal, rows.get(store));
    }
    if (!signal?.aborted) await this.#options.store.versions.clearTraces();
    return this.#scanningMs - scannedBefore;
  }

  /** Reads in the folders that are not stores yet. */
  async discover(): Promise<void> {
    const known = new Set((await this.#options.store.files.allMemoryStores()).map(({ name }) => name));
    for (const store of await this.#folderNames()) if (!known.has(store)) await this.#syncStore(store);
  }

  /** Erases a store's journal, and then the files that its folder has from there. A sweep finishes that after a crash. */
  async erase(store: string): Promise<void> {
    const unsynced = (consequence: string): StoreUnavailableError =>
      new StoreUnavailableError(
        "storage_unavailable",
        `The store's folder is locked or cannot be written, ${consequence}`,
      );
    if (!(await this.#syncStore(store))) throw unsynced("so nothing was erased. The log has the reason.");
    await this.#options.store.versions.eraseSpace(memorySpace(store));
    this.#options.crashPoint("memory:before-write");
    if (!(await this.#syncStore(store))) throw unsynced("so its files are removed later. The history is erased.");
  }

  /** The journal knows its own stores. This also covers a folder that it has not read yet. */
  async checkName(store: string): Promise<void> {
    if (await this.#options.store.files.space(memorySpace(store))) return;
    const twins = (await this.#folderNames()).filter((name) => foldCase(name) === foldCase(store));
    if (twins[0] && !twins.includes(store)) throw nameClash(store, twins[0]);
  }

  async #folderNames(): Promise<string[]> {
    const entries = await readdir(this.#options.dir, { withFileTypes: true }).catch(() => []);
    return entries.filter((entry) => !entry.isFile() && STORE_NAME.test(entry.name)).map(({ name }) => name);
  }

  /**
   * A folder that cannot be synced holds up no job, unless it has something new at these paths: read in later, that
   * would replace an edit which the job had been told was done.
   */
  async #catchUp(store: string, paths: string[], author: Author): Promise<Skipped[]> {
    for (let tries = 0; tries < SYNC_TRIES; tries++) {
      try {
        return await this.#sync(store, paths);
      } catch (error) {
        this.#warnAbout(store, error);
        if (!(await hasUnreadFiles(this.#scopeOf(store), paths).catch(() => false))) return [];
        const isUnwritable = error instanceof StoreUnavailableError && codeOf(error.cause) !== "SQLITE_BUSY";
        if (isUnwritable && author === "api") throw error;
      }
    }
    const message = "Error: Memory has changes that are still being read in. Nothing was done. Try again later.";
    throw new FileError(message, "conflict");
  }

  /**
   * Looks without the lock, and takes it only for a batch of differences at a time. Says whether all went well.
   * With its row `known`, a store that needs nothing costs no query.
   */
  async #syncStore(store: string, signal?: AbortSignal, known?: SpaceRow): Promise<boolean> {
    const scope = this.#scopeOf(store);
    const { files, space, folder } = scope;
    const synced = await this.#orWarn(store, async () => {
      const row = known ?? (await files.space(space));
      let complete = true;
      const { open, listed } = await this.#survey(scope, row);
      const findings = { listed };
      for (const paths of inBatches(open)) {
        if (signal?.aborted) return false;
        const skipped = await this.#sync(store, paths, findings, signal);
        complete &&= skipped.every(({ obstacle }) => obstacle);
      }
      if (row || !complete || !folder.isPrepared() || !(await wasErased(scope))) return complete;
      await this.#folderLocks.runExclusive(store, async () => (await this.exists(store)) || folder.discard());
      this.#settled.delete(store);
      return true;
    });
    return synced === true;
  }

  async #survey(scope: StoreScope, row: SpaceRow | undefined): Promise<Survey> {
    const { files, space, folder } = scope;
    if (!row && (await this.#hasNothingAt(scope, [""]))) return { open: [] };
    // A store with files is left to the sync, which first makes sure that its folder is not being removed.
    if (!row?.files) await folder.prepare();
    const scanStart = performance.now();
    const disk = await folder.scan("");
    this.#scanningMs += performance.now() - scanStart;
    const stamps = Array.from(disk, ([path, { stamp }]) => `${path}\n${stamp}`);
    const digest = sha256([JSON.stringify(row), folder.markersStamp(), ...stamps].join("\n"));
    if (this.#settled.get(space.name) === digest) return { open: [] };

    const readMarkers = (): Promise<Marker[]> =>
      withMarkers(folder.markersFile, async (markers) => {
        markers.dropOldLeftovers();
        await compactRemovals({ ...scope, markers });
        return markers.at("", true);
      });
    const marked = await this.#folderLocks.runExclusive(space.name, async () =>
      folder.markersStamp() ? readMarkers() : [],
    );
    const open = toStates(disk, marked, await files.under(space, "")).filter((state) => !isSettled(state));
    if (open.length === 0) this.#settled.set(space.name, digest);
    return { open: open.map(({ path }) => path), listed: disk };
  }

  /** Adds to `findings` the second look that it takes, if any. Others use the folder while it waits for that. */
  async #sync(store: string, paths: string[], findings: Findings = {}, signal?: AbortSignal): Promise<Skipped[]> {
    for (let looks = 0; ; looks++) {
      try {
        return await this.#syncOnce(store, paths, findings);
      } catch (error) {
        if (!(error instanceof UnconfirmedAbsence) || looks === SECOND_LOOKS) throw error;
        const look = this.#lookAgain(store, signal);
        findings.secondLook = await (signal ? untilAborted(signal, look) : look);
        if (!findings.secondLook) throw error;
      }
    }
  }

  #syncOnce(store: string, paths: string[], findings: Findings): Promise<Skipped[]> {
    const scope = this.#scopeOf(store);
    return this.#folderLocks.runExclusive(store, async () => {
      const skipped = (await this.#hasNothingAt(scope, paths)) ? [] : await syncPaths(scope, paths, findings);
      for (const { path, reason } of skipped) {
        this.#warnings.warn(`The memory file ${store}/${path} is left alone: ${reason}`);
      }
      return skipped;
    });
  }

  #lookAgain(store: string, signal: AbortSignal | undefined): Promise<SecondLook | undefined> {
    const look =
      this.#secondLooks.get(store) ??
      lookAgain(this.#scopeOf(store), signal).finally(() => this.#secondLooks.delete(store));
    this.#secondLooks.set(store, look);
    return look;
  }

  /** A folder is a store when it is empty or has a file to read in, and not for a `.git` that outlived its store. */
  async #hasNothingAt(scope: StoreScope, paths: string[]): Promise<boolean> {
    const { files, space, folder } = scope;
    if (await files.space(space)) return false;
    // By the listing, because a case-blind disk would also answer for another store's folder.
    if (!folder.exists() || !(await this.#folderNames()).includes(space.name)) return true;
    // An erased store's folder is empty for a moment as it goes, and must not bring the store back.
    if (folder.isEmpty() && !(await wasErased(scope))) return files.createSpace(space).then(() => false);
    for (const path of paths) if ((await folder.scan(path)).size > 0) return false;
    return true;
  }

  #scopeOf(store: string): StoreScope {
    const { dir, quota, crashPoint } = this.#options;
    const { files, versions } = this.#options.store;
    return { files, versions, quota, crashPoint, space: memorySpace(store), folder: new Folder(join(dir, store)) };
  }

  /** Gives nothing when the folder could not be synced, which a later sweep then does. */
  async #orWarn<T>(store: string, work: () => Promise<T>): Promise<T | undefined> {
    try {
      return await work();
    } catch (error) {
      this.#warnAbout(store, error);
      return undefined;
    }
  }

  #warnAbout(store: string, error: unknown): void {
    if (error instanceof Error && error.name === "AbortError") return;
    this.#warnings.warn(`The folder of the memory store ${store} is not up to date: ${messageOf(error)}`);
  }
}

async function wasErased({ versions, space }: StoreScope): Promise<boolean> {
  return (await versions.erasedThrough(space)) !== undefined;
}
