import { Mutex } from "async-mutex";

/** One mutex for each key, kept only while it is in use. */
export class KeyedMutex {
  readonly #mutexes = new Map<string, Mutex>();

  /** Resolves with the function that releases the key. */
  async acquire(key: string): Promise<() => void> {
    const mutex = this.#mutexes.get(key) ?? new Mutex();
    this.#mutexes.set(key, mutex);
    const release = await mutex.acquire();
    return () => {
      release();
      if (!mutex.isLocked()) this.#mutexes.delete(key);
    };
  }

  async runExclusive<T>(key: string, work: () => Promise<T>): Promise<T> {
    const release = await this.acquire(key);
    try {
      return await work();
    } finally {
      release();
    }
  }
}
