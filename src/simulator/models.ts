import { ApiError } from "./errors.ts";

export type ThinkingType = "adaptive" | "enabled" | "disabled" | "between_tools";
export type Effort = "low" | "medium" | "high" | "xhigh" | "max";

/** Describes a model's limits, and the features that a request to it may use. */
export interface ModelSpec {
  /** Sizes the context window. Like the next two fields, it counts tokens. */
  window: number;
  maxOutput: number;
  minCacheable: number;
  thinksByDefault: boolean;
  thinkingTypes: ThinkingType[];
  /** Keeps thinking from earlier turns in the prompt when no edit says otherwise. */
  keepsThinking: boolean;
  /** Says for which accounts a thinking signature is bound to the conversation before it. */
  prefixCheck: "always" | "new_accounts" | "never";
  efforts: Effort[];
  prefill: boolean;
  forcedToolChoice: boolean;
  systemMessages: boolean;
  compaction: boolean;
  lifecycle: "active" | "deprecated" | "retired";
}

const EFFORTS: Effort[] = ["low", "medium", "high", "xhigh", "max"];
const THINKING_TYPES: ThinkingType[] = ["adaptive", "enabled", "disabled", "between_tools"];

const CURRENT: ModelSpec = {
  window: 1_000_000,
  maxOutput: 128_000,
  minCacheable: 512,
  thinksByDefault: true,
  thinkingTypes: ["adaptive"],
  keepsThinking: true,
  prefixCheck: "new_accounts",
  efforts: EFFORTS,
  prefill: false,
  forcedToolChoice: false,
  systemMessages: true,
  compaction: true,
  lifecycle: "active",
};
const ALWAYS_BOUND: ModelSpec = { ...CURRENT, prefixCheck: "always" };
const FABLE_5: ModelSpec = { ...CURRENT, prefixCheck: "never", forcedToolChoice: true };
const V5: ModelSpec = { ...FABLE_5, thinkingTypes: ["adaptive", "disabled"] };
const V4_7: ModelSpec = { ...V5, thinksByDefault: false, minCacheable: 1024, systemMessages: false };
const V4_6: ModelSpec = {
  ...V4_7,
  thinkingTypes: ["adaptive", "enabled", "disabled"],
  efforts: ["low", "medium", "high", "max"],
};
const V4_5: ModelSpec = {
  ...V4_6,
  window: 200_000,
  maxOutput: 64_000,
  minCacheable: 4096,
  thinkingTypes: ["enabled", "disabled"],
  prefill: true,
};
const HAIKU_4_5: ModelSpec = { ...V4_5, efforts: [], keepsThinking: false };
const OPUS_4_5: ModelSpec = {
  ...V4_5,
  efforts: ["low", "medium", "high"],
  compaction: false,
  lifecycle: "deprecated",
};

// Retired models are absent: the API answers for them as it does for an id that never existed.
const MODELS: Record<string, ModelSpec> = {
  "claude-fable-5-2": ALWAYS_BOUND,
  "claude-mythos-5-2": ALWAYS_BOUND,
  "claude-haiku-5-5": { ...CURRENT, thinkingTypes: ["adaptive", "disabled"], forcedToolChoice: true },
  "claude-sonnet-5-5": { ...CURRENT, thinkingTypes: ["adaptive", "between_tools"] },
  "claude-opus-5-5": CURRENT,
  "claude-fable-5-1": CURRENT,
  "claude-mythos-5-1": ALWAYS_BOUND,
  "claude-opus-5": V5,
  "claude-sonnet-5": { ...V5, minCacheable: 1024 },
  "claude-fable-5": FABLE_5,
  "claude-mythos-5": FABLE_5,
  "claude-opus-4-8": V4_7,
  "claude-opus-4-7": V4_7,
  "claude-opus-4-6": V4_6,
  "claude-sonnet-4-6": V4_6,
  "claude-haiku-4-5": HAIKU_4_5,
  "claude-haiku-4-5-20251001": HAIKU_4_5,
  "claude-opus-4-5": OPUS_4_5,
  "claude-opus-4-5-20251101": OPUS_4_5,
};

export type ModelTable = ReadonlyMap<string, ModelSpec>;

/** A model that the table does not know starts as a copy of Opus 5.5. */
export function modelTable(overrides: Record<string, Partial<ModelSpec>> = {}): ModelTable {
  const table = new Map(Object.entries(MODELS));
  for (const [id, spec] of Object.entries(overrides)) table.set(id, { ...(table.get(id) ?? CURRENT), ...spec });
  return new Map([...table].filter(([, spec]) => spec.lifecycle !== "retired"));
}

export function findModel(models: ModelTable, id: string): ModelSpec {
  const spec = models.get(id);
  if (!spec) throw new ApiError(404, `model: ${id}`);
  return spec;
}

/** Returns a page of `GET /v1/models`. */
export function listModels(models: ModelTable, query: URLSearchParams): object {
  const stages = [...query.getAll("lifecycle"), ...query.getAll("lifecycle[]")];
  const ids = [...models].flatMap(([id, { lifecycle }]) =>
    stages.length === 0 || stages.includes(lifecycle) ? id : [],
  );
  const limit = Number(query.get("limit")) || 20;
  const before = ids.indexOf(query.get("before_id") ?? "");
  const backward = before >= 0;
  const start = backward ? Math.max(0, before - limit) : ids.indexOf(query.get("after_id") ?? "") + 1;
  const page = ids.slice(start, backward ? before : start + limit);
  return {
    data: page.map((id) => describeModel(models, id)),
    has_more: backward ? start > 0 : start + page.length < ids.length,
    first_id: page[0] ?? null,
    last_id: page.at(-1) ?? null,
  };
}

export function describeModel(models: ModelTable, id: string): object {
  const spec = findModel(models, id);
  const yes = { supported: true };
  const no = { supported: false };
  const each = <T extends string>(all: T[], offered: T[]): object =>
    Object.fromEntries(all.map((name) => [name, { supported: offered.includes(name) }]));
  return {
    type: "model",
    id,
    display_name: id,
    created_at: "2026-01-01T00:00:00Z",
    line: /haiku|sonnet|opus|fable|mythos/.exec(id)?.[0] ?? null,
    lifecycle: spec.lifecycle,
    deprecated_at: null,
    retires_at: null,
    max_input_tokens: spec.window,
    max_tokens: spec.maxOutput,
    allowed_fallback_models: null,
    capabilities: {
      context_management: {
        ...yes,
        clear_tool_uses_20250919: yes,
        clear_thinking_20251015: yes,
        compact_20260112: { supported: spec.compaction },
      },
      compaction: { ...no, summarize: no },
      effort: { supported: spec.efforts.length > 0, ...each(EFFORTS, spec.efforts) },
      thinking: { ...yes, types: each(THINKING_TYPES, spec.thinkingTypes) },
      server_tools: { ...yes, web_search: yes, code_execution: yes },
      structured_outputs: yes,
      async_tools: no,
      batch: no,
      citations: yes,
      code_execution: yes,
      image_input: yes,
      pdf_input: yes,
    },
  };
}
