import { z } from "zod";
import type { JsonSchema } from "../schemas/json-schema.ts";

const count = <Type extends string>(type: Type, min: number) =>
  z.strictObject({ type: z.literal(type), value: z.int().min(min) });

const toolNames = z.array(z.string().min(1));

const clearToolUses = z.strictObject({
  type: z.literal("clear_tool_uses_20250919"),
  trigger: z.discriminatedUnion("type", [count("input_tokens", 1), count("tool_uses", 1)]).optional(),
  keep: count("tool_uses", 0).optional(),
  clear_at_least: count("input_tokens", 0).nullish(),
  exclude_tools: toolNames.nullish(),
  clear_tool_inputs: z.union([z.boolean(), toolNames], "Give true, false or a list of tool names").nullish(),
});

const clearThinking = z.strictObject({
  type: z.literal("clear_thinking_20251015"),
  keep: z
    .union(
      [z.literal("all"), z.strictObject({ type: z.literal("all") }), count("thinking_turns", 1)],
      'Give "all", or {type: "thinking_turns", value: 1 or more}',
    )
    .optional(),
});

const compact = z.strictObject({
  type: z.literal("compact_20260112"),
  trigger: count("input_tokens", 50_000).nullish(),
  pause_after_compaction: z.boolean().optional(),
  instructions: z.string().nullish(),
});

export const contextManagementSchema = z
  .strictObject({ edits: z.array(z.discriminatedUnion("type", [clearToolUses, clearThinking, compact])) })
  .superRefine(({ edits }, context) => {
    for (const [index, { type }] of edits.entries()) {
      if (type === "clear_thinking_20251015" && index > 0) {
        const message = "clear_thinking_20251015 must be the first edit. Move it to the front";
        context.addIssue({ code: "custom", path: ["edits", index], message });
      }
    }
  })
  .describe("Server-side context editing, in the Messages API's own format. It is sent as given.");
export type ContextManagement = z.infer<typeof contextManagementSchema>;

const thinkingOn = {
  display: z.enum(["summarized", "omitted", "updates"]).nullish(),
  block_binding: z.strictObject({ prefix_mismatch_behavior: z.enum(["error", "drop_block"]) }).nullish(),
};

export const thinkingSchema = z
  .discriminatedUnion("type", [
    z.strictObject({ type: z.literal("adaptive"), ...thinkingOn }),
    z.strictObject({ type: z.literal("enabled"), budget_tokens: z.int().min(1024), ...thinkingOn }),
    z.strictObject({ type: z.literal("disabled") }),
    z.strictObject({ type: z.literal("between_tools") }),
  ])
  .describe("In the Messages API's own format.");
export type Thinking = z.infer<typeof thinkingSchema>;

export const effortSchema = z.enum(["low", "medium", "high", "xhigh", "max"]);
export type Effort = z.infer<typeof effortSchema>;

/** An agent sets these options, and a caller may replace them. `null` goes back to the model's own default. */
export const modelOptionsSchema = z.strictObject({
  model: z
    .string()
    .regex(/^[!-~]{1,256}$/, "Give a model id, such as claude-opus-5-5")
    .optional(),
  max_tokens: z.int().min(1).optional(),
  effort: effortSchema.nullish(),
  thinking: thinkingSchema.nullish(),
  context_management: contextManagementSchema.optional(),
});

export interface ModelOptions {
  model: string;
  max_tokens: number;
  effort?: Effort | null;
  thinking?: Thinking | null;
  context_management: ContextManagement;
  /** Neither the agent nor the caller chose `context_management`. */
  hasDefaultPolicy: boolean;
  /** Only the agent can choose the protocol. */
  tool_protocol: "native" | "xml";
}

export function replaceOptions(base: ModelOptions, given: z.infer<typeof modelOptionsSchema>): ModelOptions {
  const {
    model = base.model,
    max_tokens = base.max_tokens,
    effort = base.effort,
    thinking = base.thinking,
    context_management = base.context_management,
  } = given;
  const hasDefaultPolicy = base.hasDefaultPolicy && !given.context_management;
  return { ...base, model, max_tokens, effort, thinking, context_management, hasDefaultPolicy };
}

/** A snapshot is all that the model sees besides the history. Thinking signatures and the prompt cache bind to it. */
export interface Snapshot {
  options: ModelOptions;
  /**
   * `tools` describes the tools as text, for the XML protocol. `mcp` has the MCP servers' instructions, which jobs of
   * the first release lack. `own` is the one part that differs among an agent's jobs.
   */
  system: { tools: string; shared: string; mcp?: string; own: string };
  tools: ToolDefinition[];
  /** The server tools need these beta headers. */
  betas: string[];
  /** Maps the name that the model knows to each MCP tool's origin. It is null until the first run has listed them. */
  mcpTools: Record<string, McpOrigin> | null;
  /** `schema` is the caller's, and `format` is the part of it that the API enforces. */
  output: { schema: JsonSchema; format: JsonSchema | null } | null;
  promptCache: "5m" | "1h" | false;
  /** `tools` has Longhaul's own `handover_note`. */
  hasNoteTool?: boolean;
  /** The model is told when it repeats a failing call. Jobs of the first release lack this, and are never told. */
  watchesRepeats?: boolean;
  /** Keeps the Models API's latest limits for the job's model, if they differ from the built-in table. */
  modelLimits?: { model: string; windowTokens: number; compaction: boolean };
}

export interface McpOrigin {
  server: string;
  tool: string;
}

export interface ToolDefinition {
  name: string;
  type?: string;
  [field: string]: unknown;
}
