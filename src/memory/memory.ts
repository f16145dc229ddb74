import { accessSync, constants, mkdirSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { Mutex } from "async-mutex";
import type { Logger } from "pino";
import type { CrashHook } from "../domain/crash-points.ts";
import { FileError, messageOf, SettingsError, StoreUnavailableError } from "../domain/errors.ts";
import { foldCase, memorySpace, type Quota, STORE_NAME, sha256 } from "../domain/files.ts";
import { inBatches } from "../domain/page.ts";
import { sleep } from "../domain/timing.ts";
import type { SpaceRow } from "../store/file-queries.ts";
import { nameClash } from "../store/file-writes.ts";
import { withMarkers } from "../store/markers.ts";
import type { Store } from "../store/store.ts";
import { Folder } from "./folder.ts";
import { shownPath } from "./paths.ts";
import type { Listing } from "./scan.ts";
import { isSettled, type StoreScope, toStates } from "./states.ts";
import { findObstacle, hasUnreadFiles, type Skipped, syncPaths, unusable } from "./sync.ts";

interface MemoryOptions {
  dir: string;
  quota: Quota;
  store: Pick<Store, "files" | "versions">;
  log: Logger;
  crashPoint: CrashHook;
}

interface Survey {
  /** The paths of a store at which something may need doing. */
  open: string[];
  listed?: Listing;
}

/** Each waits up to 2 s for the lock. */
const SYNC_TRIES = 15;
/** A file that is missing may be in the middle of an editor's save, a checkout, or the removal of its whole folder. */
const SECOND_LOOK_MS = 200;
const WARNINGS_REMEMBERED = 10_000;

/** Keeps each memory store's folder and its journal in step. */
export class Memory {
  readonly #options: MemoryOptions;
  readonly #turns = new Map<string, Mutex>();
  /** A digest of each store as it was when it last needed nothing done. */
  readonly #settled = new Map<string, string>();
  readonly #warned = new Set<string>();
  #scanningMs = 0;

  constructor(options: MemoryOptions) {
    this.#options = options;
    try {
      mkdirSync(options.dir, { recursive: true });
      accessSync(options.dir, constants.W_OK);
    } catch (error) {
      throw new SettingsError(`LONGHAUL_MEMORY_DIR: Cannot write to ${options.dir}: ${messageOf(error)}`);
    }
  }

  /**
   * Runs `work`, which may commit changes to `paths`, on a journal that has the latest hand edits, and then updates
   * the folder. Turns within the process only spare retries: it is the commit's premises that make edits safe.
   */
  async edit<Result extends { changed: boolean }>(
    store: string,
    paths: string[],
    work: () => Promise<Result>,
  ): Promise<Result> {
    // No command changes the root itself, so a look at all of a store need not keep others waiting.
    if (paths.includes("")) return this.#syncStore(store).then(work);
    return this.#inTurn(store, async () => {
      const obstacle = findObstacle(await this.#catchUp(store, paths), paths);
      if (obstacle) throw unusable(shownPath("memory", obstacle.path), obstacle);
      const result = await work();
      if (!result.changed) return result;
      this.#options.crashPoint("memory:before-write");
      await this.#sync(store, paths);
      return result;
    });
  }

  /** Brings one store up to date at `path`, and gives what keeps the folder's file there from being read in. */
  async refresh(store: string, path = ""): Promise<Skipped | undefined> {
    const skipped = path === "" ? [] : await this.#inTurn(store, () => this.#sync(store, [path]));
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
    for (const store of new Set([...filled.map(({ name }) => name), ...(await this.#folderNames())])) {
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
  async #catchUp(store: string, paths: string[]): Promise<Skipped[]> {
    for (let tries = 0; tries < SYNC_TRIES; tries++) {
      const skipped = await this.#sync(store, paths);
      if (skipped) return skipped;
      if (!(await hasUnreadFiles(this.#scopeOf(store), paths).catch(() => false))) return [];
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
      const { open, listed } = await this.#survey(scope, row, signal);
      for (const paths of inBatches(open)) {
        const skipped = signal?.aborted ? undefined : await this.#inTurn(store, () => this.#sync(store, paths, listed));
        if (!skipped) return false;
        complete &&= skipped.every(({ obstacle }) => obstacle);
      }
      if (row || !complete || !folder.isPrepared() || !(await wasErased(scope))) return complete;
      await this.#inTurn(store, async () => (await this.exists(store)) || folder.discard());
      this.#settled.delete(store);
      return true;
    });
    return synced === true;
  }

  async #survey(scope: StoreScope, row: SpaceRow | undefined, signal: AbortSignal | undefined): Promise<Survey> {
    const { files, space, folder } = scope;
    if (!row && (await this.#hasNothingAt(scope, [""]))) return { open: [] };
    await folder.prepare();
    const scanStart = performance.now();
    const disk = await folder.scan("");
    this.#scanningMs += performance.now() - scanStart;
    const stamps = Array.from(disk, ([path, { stamp }]) => `${path}\n${stamp}`);
    const digest = sha256([JSON.stringify(row), folder.markersStamp(), ...stamps].join("\n"));
    if (this.#settled.get(space.name) === digest) return { open: [] };

    const marked = folder.markersStamp()
      ? await this.#inTurn(space.name, () => withMarkers(folder.markersFile, async (markers) => markers.at("", true)))
      : [];
    const open = toStates(disk, marked, await files.under(space, "")).filter((state) => !isSettled(state));
    if (open.length === 0) this.#settled.set(space.name, digest);
    if (open.some((state) => state.marker && state.current && !state.disk)) await sleep(SECOND_LOOK_MS, signal);
    return { open: open.map(({ path }) => path), listed: disk };
  }

  /** Gives nothing when the folder could not be synced, which a later sweep then does. */
  #sync(store: string, paths: string[], listed?: Listing): Promise<Skipped[] | undefined> {
    const scope = this.#scopeOf(store);
    return this.#orWarn(store, async () => {
      if (await this.#hasNothingAt(scope, paths)) return [];
      await scope.folder.prepare();
      const skipped = await withMarkers(scope.folder.markersFile, (markers) =>
        syncPaths({ ...scope, markers }, paths, listed),
      );
      for (const { path, reason } of skipped)
        this.#warnOnce(`The memory file ${store}/${path} is left alone: ${reason}`);
      return skipped;
    });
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

  async #inTurn<T>(store: string, work: () => Promise<T>): Promise<T> {
    const turn = this.#turns.get(store) ?? new Mutex();
    this.#turns.set(store, turn);
    try {
      return await turn.runExclusive(work);
    } finally {
      if (!turn.isLocked()) this.#turns.delete(store);
    }
  }

  async #orWarn<T>(store: string, work: () => Promise<T>): Promise<T | undefined> {
    try {
      return await work();
    } catch (error) {
      this.#warnOnce(`The folder of the memory store ${store} is not up to date: ${messageOf(error)}`);
      return undefined;
    }
  }

  #warnOnce(message: string): void {
    if (this.#warned.has(message)) return;
    if (this.#warned.size >= WARNINGS_REMEMBERED) this.#warned.clear();
    this.#warned.add(message);
    this.#options.log.warn(message);
  }
}

async function wasErased({ versions, space }: StoreScope): Promise<boolean> {
  return (await versions.erasedThrough(space)) !== undefined;
}
