import type { Usage } from "./usage.ts";

/** The part of a call's input that was read from the cache, from 0 to 1. */
export function cacheShare({
  input_tokens,
  cache_creation_input_tokens,
  cache_read_input_tokens: read,
}: Usage): number {
  return read && read / (input_tokens + cache_creation_input_tokens + read);
}
