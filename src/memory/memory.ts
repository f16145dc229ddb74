import { accessSync, constants, mkdirSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { Mutex } from "async-mutex";
import type { Logger } from "pino";
import type { CrashHook } from "../domain/crash-points.ts";
import { FileError, messageOf, SettingsError } from "../domain/errors.ts";
import { foldCase, type Quota, type Space, STORE_NAME } from "../domain/files.ts";
import { nameClash } from "../store/file-writes.ts";
import type { Files } from "../store/files.ts";
import { withMarkers } from "../store/markers.ts";
import { Folder } from "./folder.ts";
import { shownPath } from "./paths.ts";
import { hasUnreadFiles, type Skipped, type StoreScope, syncPath } from "./sync.ts";

interface MemoryOptions {
  dir: string;
  quota: Quota;
  files: Files;
  log: Logger;
  crashPoint: CrashHook;
}

/** Each waits up to 2 s for the lock. */
const SYNC_TRIES = 15;
const WARNINGS_REMEMBERED = 10_000;

export function memorySpace(name: string): Space {
  return { kind: "memory", name };
}

/** Keeps each memory store's folder and its journal in step. */
export class Memory {
  readonly #options: MemoryOptions;
  readonly #turns = new Map<string, Mutex>();
  readonly #warned = new Set<string>();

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
  edit(store: string, paths: string[], work: () => Promise<{ changed: boolean }>): Promise<void> {
    return this.#inTurn(store, async () => {
      const inTheWay = ({ path, obstacle }: Skipped): boolean =>
        obstacle && paths.some((wanted) => `${wanted}/`.startsWith(`${path}/`));
      const obstacle = (await this.#catchUp(store, paths)).find(inTheWay);
      if (obstacle)
        throw new FileError(`Error: ${shownPath("memory", obstacle.path)} cannot be used. ${obstacle.reason}`);
      if (!(await work()).changed) return;
      this.#options.crashPoint("memory:before-write");
      await this.#sync(store, paths);
    });
  }

  /** Brings one store up to date at `path`, and says whether there is such a store. */
  async refresh(store: string, path = ""): Promise<boolean> {
    const { files } = this.#options;
    const known = await files.space(memorySpace(store));
    if (!known?.files && !(await this.#folderNames()).includes(store)) return known !== undefined;
    await this.#inTurn(store, () => this.#sync(store, [path]));
    return (await files.space(memorySpace(store))) !== undefined;
  }

  /** Picks up hand edits, and finishes the writes that a crash cut short, in every store. */
  async sweep(signal?: AbortSignal): Promise<void> {
    const { items } = await this.#options.files.memoryStores({ limit: Number.MAX_SAFE_INTEGER - 1 });
    const filled = items.filter(({ files }) => files > 0).map(({ name }) => name);
    for (const store of new Set([...filled, ...(await this.#folderNames())])) {
      if (signal?.aborted) return;
      await this.#inTurn(store, () => this.#sync(store, [""]));
    }
  }

  /** Reads in the folders that are not stores yet. */
  async discover(): Promise<void> {
    for (const store of await this.#folderNames()) {
      if (!(await this.#options.files.space(memorySpace(store)))) await this.refresh(store);
    }
  }

  /** The journal knows its own stores. This also covers a folder that it has not read yet. */
  async checkName(store: string): Promise<void> {
    if (await this.#options.files.space(memorySpace(store))) return;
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
    throw new FileError("Error: Memory has changes that are still being read in. Nothing was done. Try again later.");
  }

  /** Gives nothing when the folder could not be synced, which a later sweep then does. */
  async #sync(store: string, paths: string[]): Promise<Skipped[] | undefined> {
    const scope = this.#scopeOf(store);
    const { files, space, folder } = scope;
    const skipped: Skipped[] = [];
    try {
      if (!(await files.space(space))) await files.createSpace(space);
      await folder.prepare();
      await withMarkers(folder.markersFile, async (markers) => {
        for (const path of paths) {
          skipped.push(...(await syncPath({ ...scope, markers }, path)));
        }
      });
    } catch (error) {
      this.#warnOnce(`The folder of the memory store ${store} is not up to date: ${messageOf(error)}`);
      return undefined;
    }
    for (const { path, reason } of skipped) this.#warnOnce(`The memory file ${store}/${path} is left alone: ${reason}`);
    return skipped;
  }

  #scopeOf(store: string): StoreScope {
    const { dir, files, quota, crashPoint } = this.#options;
    return { files, quota, crashPoint, space: memorySpace(store), folder: new Folder(join(dir, store)) };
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

  #warnOnce(message: string): void {
    if (this.#warned.has(message)) return;
    if (this.#warned.size >= WARNINGS_REMEMBERED) this.#warned.clear();
    this.#warned.add(message);
    this.#options.log.warn(message);
  }
}
