import { LRUCache } from "lru-cache";
import { newId } from "./blocks.ts";
import { invalid } from "./errors.ts";

const LIFETIME_MS = 3_600_000;
const MAX_ENTRIES = 10_000;

export interface Container {
  id: string;
  expires_at: string;
  skills: null;
}

/** The code execution containers that responses have named. Nothing runs in them: they only exist, and expire. */
export class Containers {
  readonly #expiries = new LRUCache<string, number>({ max: MAX_ENTRIES });
  readonly #now: () => number;

  constructor(now: () => number) {
    this.#now = now;
  }

  checkAlive(id: string): void {
    const expiry = this.#expiries.get(id);
    if (expiry === undefined || expiry <= this.#now()) {
      invalid(`container: The container \`${id}\` has expired or was not found.`);
    }
  }

  /** Renews this container, or starts a new one. */
  use(id: string = newId("container")): Container {
    const expiry = this.#now() + LIFETIME_MS;
    this.#expiries.set(id, expiry);
    return { id, expires_at: new Date(expiry).toISOString(), skills: null };
  }

  expireAll(): void {
    this.#expiries.clear();
  }
}
