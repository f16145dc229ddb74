import { LRUCache } from "lru-cache";
import { digest, parsedForm } from "./digest.ts";
import type { Block } from "./types.ts";

const MAX_ENTRIES = 10_000;

/**
 * The API accepts whatever it once sent. A script can send what no rule foresees, such as a new field, a recorded
 * signature or a turn paused after text. This class remembers those things, so that only they are let through.
 */
export class Issued {
  readonly #entries = new LRUCache<string, true>({ max: MAX_ENTRIES });

  addFields(block: Block): void {
    for (const field of Object.keys(block)) this.#entries.set(`field:${block.type}.${field}`, true);
  }

  hasField(type: string, field: string): boolean {
    return this.#entries.has(`field:${type}.${field}`);
  }

  addSignature(signature: string): void {
    this.#entries.set(`signature:${signature}`, true);
  }

  hasSignature(signature: string): boolean {
    return this.#entries.has(`signature:${signature}`);
  }

  addPause(lastBlock: Block): void {
    this.#entries.set(`pause:${digest(parsedForm(lastBlock))}`, true);
  }

  hasPause(lastBlock: Block): boolean {
    return this.#entries.has(`pause:${digest(parsedForm(lastBlock))}`);
  }
}
