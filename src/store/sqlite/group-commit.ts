import { setImmediate as nextTurn } from "node:timers/promises";

// A group's members all resume in one turn of the event loop, so these limits keep the turns short under any load.
const MAX_MEMBERS = 12;
const MAX_GROUP_MS = 10;

/** Commits `work`, or undoes all of it and throws. */
type Transact = (work: () => Promise<void>, synced: boolean) => Promise<void>;

interface Member {
  synced: boolean;
  work(): PromiseLike<unknown>;
  resolve(value: unknown): void;
  reject(reason: unknown): void;
}

/** Writes that are asked for together share a commit, which costs more than their statements do. */
export class GroupCommit {
  readonly #transact: Transact;
  readonly #waiting: Member[] = [];
  #draining: Promise<void> | undefined;

  constructor(transact: Transact) {
    this.#transact = transact;
  }

  /** Settles as a transaction of its own would. `work` is run again when another member fails. */
  write<T>(work: () => PromiseLike<T>, synced: boolean): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      this.#waiting.push({ work, synced, resolve, reject });
      this.#draining ??= this.#drain();
    });
  }

  async drained(): Promise<void> {
    await this.#draining;
  }

  async #drain(): Promise<void> {
    do {
      await nextTurn();
      await this.#writeFirst(MAX_MEMBERS);
    } while (this.#waiting.length > 0);
    this.#draining = undefined;
  }

  async #writeFirst(count: number): Promise<void> {
    const members = this.#waiting.slice(0, count);
    const synced = members.some((member) => member.synced);
    const values: unknown[] = [];
    try {
      await this.#transact(async () => {
        const deadline = performance.now() + MAX_GROUP_MS;
        for (const { work } of members) {
          values.push(await work());
          if (performance.now() > deadline) break;
        }
      }, synced);
    } catch (error) {
      // Only a group's first member can be blamed. If a later one fails, those before it are written without it.
      if (values.length === 0 || members.length === 1) return this.#waiting.shift()?.reject(error);
      return this.#writeFirst(values.length < members.length ? values.length : 1);
    }
    for (const value of values) this.#waiting.shift()?.resolve(value);
  }
}
