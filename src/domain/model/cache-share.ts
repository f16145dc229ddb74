import type { Usage } from "./usage.ts";

/** Gives the part of a call's input that was read from the cache, from 0 to 1. */
export function cacheShare(usage: Usage): number {
  const read = usage.cache_read_input_tokens;
  return read && read / (usage.input_tokens + usage.cache_creation_input_tokens + read);
}
