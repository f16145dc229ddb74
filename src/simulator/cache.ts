import { createHash } from "node:crypto";
import { LRUCache } from "lru-cache";
import { isThinking } from "./blocks.ts";
import { exactForm } from "./digest.ts";
import type { ApiRequest } from "./request.ts";
import { blockTokens, toolTokens } from "./tokens.ts";
import type { InputUsage, Json, Message } from "./types.ts";

const TTL_MS = { "5m": 300_000, "1h": 3_600_000 };
const LOOK_BACK = 20;
const MAX_ENTRIES = 50_000;

type Ttl = keyof typeof TTL_MS;

/** The end of a tool or a block: a place where a cached prefix can end. */
interface Boundary {
  item: Json;
  /** Holds whatever else the prefix depends on from here on, such as the role or the thinking settings. */
  scope: string;
  /** Counts the tokens from the start of the prompt. */
  tokens: number;
  position: number;
  ttl: Ttl | undefined;
}

export interface CacheUse {
  usage: InputUsage;
  /** Writes and renews entries. Call it when the response begins, since only then do they become usable. */
  commit(): void;
}

export class PromptCache {
  readonly #entries = new LRUCache<string, { ttl: Ttl; usedAt: number }>({ max: MAX_ENTRIES });
  readonly #now: () => number;

  constructor(now: () => number) {
    this.#now = now;
  }

  use(request: ApiRequest, messages: Message[]): CacheUse {
    const all = boundaries(request, messages);
    const breakpoints = all.filter(({ ttl, tokens }) => ttl && tokens >= request.spec.minCacheable);
    const keys = prefixKeys(request.params.model, all, breakpoints);
    const hit = [...keys].findLast(([, key]) => this.#liveTtl(key))?.[0];

    const read = hit?.tokens ?? 0;
    const hourEnd = Math.max(read, breakpoints.findLast(({ ttl }) => ttl === "1h")?.tokens ?? 0);
    const end = Math.max(read, breakpoints.at(-1)?.tokens ?? 0);
    return {
      usage: {
        input_tokens: (all.at(-1)?.tokens ?? 0) - end,
        cache_creation_input_tokens: end - read,
        cache_read_input_tokens: read,
        cache_creation: { ephemeral_5m_input_tokens: end - hourEnd, ephemeral_1h_input_tokens: hourEnd - read },
      },
      commit: () => {
        for (const [boundary, key] of keys) {
          if (boundary !== hit && !boundary.ttl) continue;
          this.#entries.set(key, { ttl: this.#liveTtl(key) ?? boundary.ttl ?? "5m", usedAt: this.#now() });
        }
      },
    };
  }

  #liveTtl(key: string): Ttl | undefined {
    const entry = this.#entries.peek(key);
    return entry && this.#now() - entry.usedAt < TTL_MS[entry.ttl] ? entry.ttl : undefined;
  }
}

function boundaries({ params, tools, system }: ApiRequest, messages: Message[]): Boundary[] {
  const all: Boundary[] = [];
  const add = (item: Json, scope: string, tokens: number): void => {
    const last = all.at(-1);
    const sameRun = last?.item.type === item.type && (item.type === "tool_use" || item.type === "tool_result");
    const position = (last?.position ?? 0) + (sameRun ? 0 : 1);
    all.push({ item, scope, tokens: (last?.tokens ?? 0) + tokens, position, ttl: markerOf(item) });
  };
  for (const tool of tools) add(tool, "tools", toolTokens(tool));
  for (const block of system) add(block, "system", blockTokens(block));
  const thinking = { ...params.thinking, block_binding: undefined };
  let settings = [params.tool_choice, thinking, params.output_config].map((part) => exactForm(part ?? {})).join();
  for (const { role, content } of messages) {
    for (const block of content) {
      add(block, settings + role, blockTokens(block));
      settings = "";
    }
  }
  const last = all.findLast(({ item }) => !isThinking(item));
  if (last && params.cache_control) last.ttl = params.cache_control.ttl ?? "5m";
  return all;
}

/** A marker inside a tool result counts for the whole result. */
function markerOf(item: Json): Ttl | undefined {
  const inner: Json[] = item.type === "tool_result" && Array.isArray(item.content) ? item.content : [];
  const marker = item.cache_control ?? inner.findLast((block) => block.cache_control)?.cache_control;
  return marker ? (marker.ttl ?? "5m") : undefined;
}

/** Returns the key of each prefix that a breakpoint can look back to, shortest first. */
function prefixKeys(model: string, all: Boundary[], breakpoints: Boundary[]): Map<Boundary, string> {
  const keys = new Map<Boundary, string>();
  const hash = createHash("sha256").update(model);
  const ahead = [...breakpoints];
  for (const boundary of all) {
    const [next] = ahead;
    if (!next) break;
    hash.update(boundary.scope + exactForm(boundary.item));
    if (next.position - boundary.position < LOOK_BACK) keys.set(boundary, hash.copy().digest("base64"));
    if (boundary === next) ahead.shift();
  }
  // A marker on a prefix that is too short to cache must not be written just because a later one looks back over it.
  for (const boundary of keys.keys()) if (boundary.ttl && !breakpoints.includes(boundary)) keys.delete(boundary);
  return keys;
}
