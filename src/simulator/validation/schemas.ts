import { z } from "zod";

const object = z.strictObject;
const anyObject = z.looseObject({});
const names = z.array(z.string());
const matching = (pattern: RegExp): z.ZodString =>
  z.string().regex(pattern, `String should match pattern '${pattern.source}'`);
const amount = <T extends string>(type: T, min: number) => object({ type: z.literal(type), value: z.int().min(min) });

const cache_control = object({ type: z.literal("ephemeral"), ttl: z.enum(["5m", "1h"]).optional() }).nullish();

const edit = z.discriminatedUnion("type", [
  object({
    type: z.literal("clear_tool_uses_20250919"),
    trigger: z.discriminatedUnion("type", [amount("input_tokens", 1), amount("tool_uses", 1)]).optional(),
    keep: amount("tool_uses", 0).optional(),
    clear_at_least: amount("input_tokens", 0).nullish(),
    exclude_tools: names.nullish(),
    clear_tool_inputs: z.union([z.boolean(), names]).nullish(),
  }),
  object({
    type: z.literal("clear_thinking_20251015"),
    keep: z.union([z.literal("all"), object({ type: z.literal("all") }), amount("thinking_turns", 1)]).optional(),
  }),
  object({
    type: z.literal("compact_20260112"),
    trigger: amount("input_tokens", 1).nullish(),
    pause_after_compaction: z.boolean().optional(),
    instructions: z.string().nullish(),
  }),
]);
export type Edit = z.infer<typeof edit>;

const thinkingOptions = {
  display: z.enum(["summarized", "omitted", "updates"]).nullish(),
  block_binding: object({ prefix_mismatch_behavior: z.enum(["error", "drop_block"]).nullish() }).nullish(),
};
const parallel = { disable_parallel_tool_use: z.boolean().optional() };

// Blocks and tools are checked one by one afterwards, so that an error can name their type in its path.
const content = z.custom<string | unknown[]>((value) => typeof value === "string" || Array.isArray(value), {
  error: "Input should be a valid string or list",
});

export const countParams = object({
  model: z.string().min(1),
  messages: z
    .array(object({ role: z.enum(["user", "assistant", "system"]), content }))
    .min(1, "at least one message is required")
    .max(100_000),
  system: content.optional(),
  tools: z.array(z.unknown()).optional(),
  mcp_servers: z
    .array(
      object({
        type: z.literal("url"),
        name: z.string().min(1),
        url: z.url(),
        authorization_token: z.string().nullish(),
      }),
    )
    .optional(),
  tool_choice: z
    .discriminatedUnion("type", [
      object({ type: z.enum(["auto", "any"]), ...parallel }),
      object({ type: z.literal("tool"), name: z.string(), ...parallel }),
      object({ type: z.literal("none") }),
    ])
    .optional(),
  thinking: z
    .discriminatedUnion("type", [
      object({ type: z.literal("adaptive"), ...thinkingOptions }),
      object({ type: z.literal("enabled"), budget_tokens: z.int().min(1024), ...thinkingOptions }),
      object({ type: z.enum(["disabled", "between_tools"]) }),
    ])
    .optional(),
  output_config: object({
    effort: z.enum(["low", "medium", "high", "xhigh", "max"]).nullish(),
    format: object({ type: z.literal("json_schema"), schema: anyObject }).nullish(),
  }).optional(),
  context_management: object({ edits: z.array(edit).optional() }).nullish(),
  cache_control,
});

export const createParams = countParams.extend({
  max_tokens: z.int().min(0),
  stream: z.boolean().optional(),
  container: z.string().nullish(),
  stop_sequences: names.optional(),
  metadata: object({ user_id: z.string().max(512).nullish() }).optional(),
  service_tier: z.enum(["auto", "standard_only"]).optional(),
  inference_geo: z.enum(["global", "us"]).nullish(),
});
export type Params = z.infer<typeof countParams> & Partial<z.infer<typeof createParams>>;

const type = z.string();
const callId = matching(/^[a-zA-Z0-9_-]+$/);
const caller = anyObject.optional();
const citationsConfig = object({ enabled: z.boolean().optional() }).nullish();
const base64 = matching(/^[A-Za-z0-9+/]+={0,2}$/);
const remoteSources = [
  object({ type: z.literal("url"), url: z.url() }),
  object({ type: z.literal("file"), file_id: z.string() }),
] as const;
/** Every block has a type, and all but thinking may carry a cache marker. */
const block = (fields: z.ZodRawShape): z.ZodType => object({ type, ...fields, cache_control });
const serverResult = block({ tool_use_id: callId, content: z.union([z.array(anyObject), anyObject]), caller });
/** Builds the schema of a result whose content is one object, of one of these types or the tool's error type. */
const resultOf = (tool: string, ...types: string[]): z.ZodType =>
  block({ tool_use_id: callId, content: z.looseObject({ type: z.enum([...types, `${tool}_tool_result_error`]) }) });

export const BLOCKS: ReadonlyMap<string, z.ZodType> = new Map(
  Object.entries({
    text: block({ text: z.string(), citations: z.array(anyObject).nullish() }),
    image: block({
      source: z.discriminatedUnion("type", [
        object({
          type: z.literal("base64"),
          media_type: z.enum(["image/jpeg", "image/png", "image/gif", "image/webp"]),
          data: base64,
        }),
        ...remoteSources,
      ]),
      transformations: anyObject.nullish(),
    }),
    document: block({
      source: z.discriminatedUnion("type", [
        object({ type: z.literal("base64"), media_type: z.literal("application/pdf"), data: base64 }),
        object({ type: z.literal("text"), media_type: z.literal("text/plain"), data: z.string() }),
        object({ type: z.literal("content"), content }),
        ...remoteSources,
      ]),
      title: z.string().nullish(),
      context: z.string().nullish(),
      citations: citationsConfig,
    }),
    search_result: block({
      source: z.string(),
      title: z.string(),
      content: z.array(z.unknown()),
      citations: citationsConfig,
    }),
    thinking: object({ type, thinking: z.string(), signature: z.string() }),
    redacted_thinking: object({ type, data: z.string() }),
    tool_use: block({
      id: callId,
      name: z.string().min(1).max(200, "String should have at most 200 characters"),
      input: anyObject,
      caller,
      toolset_name: z.string().nullish(),
    }),
    tool_result: block({ tool_use_id: callId, content: content.optional(), is_error: z.boolean().optional() }),
    server_tool_use: block({ id: callId, name: z.string(), input: anyObject, caller }),
    web_search_tool_result: serverResult,
    web_fetch_tool_result: serverResult,
    code_execution_tool_result: resultOf("code_execution", "code_execution_result", "encrypted_code_execution_result"),
    bash_code_execution_tool_result: resultOf("bash_code_execution", "bash_code_execution_result"),
    text_editor_code_execution_tool_result: resultOf(
      "text_editor_code_execution",
      ...["view", "create", "str_replace"].map((command) => `text_editor_code_execution_${command}_result`),
    ),
    advisor_tool_result: resultOf("advisor", "advisor_result", "advisor_redacted_result"),
    tool_search_tool_result: resultOf("tool_search", "tool_search_tool_search_result"),
    mcp_tool_use: block({ id: callId, name: z.string(), server_name: z.string(), input: anyObject }),
    mcp_tool_result: block({
      tool_use_id: callId,
      content: z.union([z.string(), z.array(z.looseObject({ type: z.enum(["text", "image"]) }))]).optional(),
      is_error: z.boolean().optional(),
    }),
    compaction: block({ content: z.string().min(1).nullish(), encrypted_content: z.string().nullish() }),
  }),
);

const tool = object({
  type: type.nullish(),
  allowed_callers: z
    .array(z.enum(["direct", "code_execution_20250825", "code_execution_20260120", "code_execution_20260521"]))
    .optional(),
  defer_loading: z.boolean().optional(),
  strict: z.boolean().optional(),
  cache_control,
});
const clientTool = tool.extend({ input_examples: z.array(anyObject).optional() });
const webTool = tool.extend({
  max_uses: z.int().positive().nullish(),
  allowed_domains: names.nullish(),
  blocked_domains: names.nullish(),
});
const named = <T extends string>(name: T): z.ZodLiteral<T> => z.literal(name, `Input should be '${name}'`);
const webSearch = webTool.extend({ name: named("web_search"), user_location: anyObject.nullish() });
const webFetch = webTool.extend({
  name: named("web_fetch"),
  max_content_tokens: z.int().positive().nullish(),
  citations: citationsConfig,
  url_sources: anyObject.nullish(),
});
const use_cache = z.boolean().optional();
const response_inclusion = z.enum(["full", "excluded"]).optional();
const codeExecution = tool.extend({ name: named("code_execution") });
const regexSearch = tool.extend({ name: named("tool_search_tool_regex") });
const bm25Search = tool.extend({ name: named("tool_search_tool_bm25") });
const mcpConfig = object({ enabled: z.boolean().optional(), defer_loading: z.boolean().optional() });

export const TOOLS: ReadonlyMap<string, z.ZodType> = new Map(
  Object.entries({
    custom: clientTool.extend({
      name: matching(/^[a-zA-Z0-9_-]{1,128}$/),
      description: z.string().optional(),
      input_schema: z.looseObject({ type: named("object") }),
      eager_input_streaming: z.boolean().nullish(),
    }),
    memory_20250818: clientTool.extend({ name: named("memory") }),
    text_editor_20250728: clientTool.extend({
      name: named("str_replace_based_edit_tool"),
      max_characters: z.int().positive().nullish(),
    }),
    web_search_20250305: webSearch,
    web_search_20260209: webSearch,
    web_search_20260318: webSearch.extend({ response_inclusion }),
    web_fetch_20250910: webFetch,
    web_fetch_20260209: webFetch,
    web_fetch_20260309: webFetch.extend({ use_cache }),
    web_fetch_20260318: webFetch.extend({ use_cache, response_inclusion }),
    code_execution_20250522: codeExecution,
    code_execution_20250825: codeExecution,
    code_execution_20260120: codeExecution,
    code_execution_20260521: codeExecution,
    advisor_20260301: tool.extend({
      name: named("advisor"),
      model: z.string().min(1),
      max_uses: z.int().positive().nullish(),
      max_tokens: z.int().positive().nullish(),
      caching: cache_control,
    }),
    tool_search_tool_regex: regexSearch,
    tool_search_tool_regex_20251119: regexSearch,
    tool_search_tool_bm25: bm25Search,
    tool_search_tool_bm25_20251119: bm25Search,
    mcp_toolset: object({
      type,
      mcp_server_name: z.string(),
      default_config: mcpConfig.optional(),
      configs: z.record(z.string(), mcpConfig).nullish(),
      tools: z
        .array(object({ name: z.string(), description: z.string().nullish(), input_schema: anyObject }))
        .nullish(),
      cache_control,
    }),
  }),
);
