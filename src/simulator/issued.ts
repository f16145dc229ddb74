import { LRUCache } from "lru-cache";
import { digest, parsedForm } from "./digest.ts";
import type { Block } from "./types.ts";

const MAX_ENTRIES = 10_000;

/**
 * The API takes back whatever it sent. A script can send what no rule foresees (a new field, a recorded signature,
 * a turn paused after text), so those things are remembered, and only those are let through.
 */
export class Issued {
  readonly #entries = new LRUCache<string, true>({ max: MAX_ENTRIES });

  addFields(block: Block): void {
    for (const field of Object.keys(block)) this.#add(`field:${block.type}.${field}`);
  }

  hasField(type: string, field: string): boolean {
    return this.#entries.has(`field:${type}.${field}`);
  }

  addSignature(signature: string): void {
    this.#add(`signature:${signature}`);
  }

  hasSignature(signature: string): boolean {
    return this.#entries.has(`signature:${signature}`);
  }

  addPause(lastBlock: Block): void {
    this.#add(`pause:${digest(parsedForm(lastBlock))}`);
  }

  hasPause(lastBlock: Block): boolean {
    return this.#entries.has(`pause:${digest(parsedForm(lastBlock))}`);
  }

  #add(entry: string): void {
    this.#entries.set(entry, true);
  }
}
