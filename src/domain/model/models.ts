import { formatCount } from "../../util/format.ts";
import type { Problem } from "../../util/validation.ts";
import type { Effort, ModelOptions, Thinking } from "./model-options.ts";

/** Rates are in USD per million tokens. */
export interface Rates {
  input: number;
  output: number;
  cache_write: number;
  cache_write_1h: number;
  cache_read: number;
}

export interface Price extends Rates {
  /** These rates apply to the whole of a request whose prompt, cached tokens included, is longer than `above`. */
  long_prompt?: Rates & { above: number };
}

/** The facts from the Models API that a long job depends on. */
export interface ModelLimits {
  windowTokens: number;
  compaction: boolean;
}

interface ModelFacts {
  price: Price;
  /** The default is a million. */
  windowTokens?: number;
  /** When this is absent, the rules are unknown and validation is left to the API. */
  accepts?: {
    maxTokens: number;
    thinking: Thinking["type"][];
    thinksByDefault: boolean;
    effort: boolean;
  };
}

export const DEFAULT_MODEL = "claude-opus-5-5";

export function rates(input: number, output: number, cacheRead: number): Rates {
  return { input, output, cache_write: input * 1.25, cache_write_1h: input * 2, cache_read: cacheRead };
}

function current(price: Price, ...otherThinking: Thinking["type"][]): ModelFacts {
  const thinking: Thinking["type"][] = ["adaptive", ...otherThinking];
  return { price, accepts: { maxTokens: 128_000, thinking, thinksByDefault: true, effort: true } };
}

/** These are Anthropic's list prices and request rules on 2026-12-21. */
const MODELS = new Map<string, ModelFacts>([
  ["claude-fable-5-2", current(rates(8, 40, 0.2))],
  ["claude-fable-5-1", current(rates(10, 50, 0.25))],
  ["claude-mythos-5-2", current(rates(8, 40, 0.2))],
  ["claude-mythos-5-1", current(rates(10, 50, 0.25))],
  ["claude-opus-5-5", current(rates(4, 20, 0.2))],
  ["claude-sonnet-5-5", current(rates(2, 10, 0.1), "between_tools")],
  [
    "claude-haiku-5-5",
    current({ ...rates(0.1, 0.5, 0.01), long_prompt: { above: 100_000, ...rates(0.5, 2.5, 0.05) } }, "disabled"),
  ],
  ["claude-opus-5", current(rates(5, 25, 0.5), "disabled")],
  ["claude-sonnet-5", current(rates(2, 10, 0.2), "disabled")],
  [
    "claude-haiku-4-5",
    {
      price: rates(1, 5, 0.1),
      windowTokens: 200_000,
      accepts: { maxTokens: 64_000, thinking: ["enabled", "disabled"], thinksByDefault: false, effort: false },
    },
  ],
  ["claude-fable-5", { price: rates(10, 50, 1) }],
  ["claude-mythos-5", { price: rates(10, 50, 1) }],
  ["claude-opus-4-8", { price: rates(5, 25, 0.5) }],
  ["claude-opus-4-7", { price: rates(5, 25, 0.5) }],
  ["claude-opus-4-6", { price: rates(5, 25, 0.5) }],
  ["claude-sonnet-4-6", { price: rates(3, 15, 0.3) }],
]);

export const LIST_PRICES: ReadonlyMap<string, Price> = new Map([...MODELS].map(([id, { price }]) => [id, price]));

/** `claude-haiku-4-5-20251001` is `claude-haiku-4-5`. */
export function withoutDate(model: string): string {
  return model.replace(/-\d{8}$/, "");
}

/** Stands in for the Models API. Every model in the table can compact, and any other gets the lowest limits. */
export function builtInLimits(model: string): ModelLimits {
  const facts = MODELS.get(withoutDate(model));
  return facts
    ? { windowTokens: facts.windowTokens ?? 1_000_000, compaction: true }
    : { windowTokens: 200_000, compaction: false };
}

const EFFORTS_THAT_NEED_THINKING: (Effort | null | undefined)[] = ["xhigh", "max"];

/** Finds what the API would refuse, so that the caller hears of it now and not when the job starts. */
export function findOptionsProblem(options: ModelOptions): Problem | undefined {
  const { model, max_tokens, effort, thinking, context_management } = options;
  const accepts = MODELS.get(withoutDate(model))?.accepts;
  const problem = (field: string, message: string): Problem => ({ path: [field], message });
  const has = (type: string): boolean => context_management.edits.some((edit) => edit.type === type);

  if (options.tool_protocol === "xml" && has("clear_tool_uses_20250919")) {
    const message =
      "With tool_protocol: xml, results are plain text, which clear_tool_uses_20250919 cannot clear. Remove the edit";
    return problem("context_management", message);
  }
  if (accepts && max_tokens > accepts.maxTokens) {
    return problem("max_tokens", `${model} writes at most ${formatCount(accepts.maxTokens)} tokens. Give that or less`);
  }
  if (accepts && thinking && !accepts.thinking.includes(thinking.type)) {
    const remedy = `Use ${accepts.thinking.join(" or ")}, or null for its default`;
    return problem("thinking", `${model} does not accept the type ${thinking.type}. ${remedy}`);
  }
  if (thinking?.type === "enabled" && thinking.budget_tokens >= max_tokens) {
    return problem("thinking", `budget_tokens must be less than max_tokens, which is ${max_tokens}`);
  }
  if (effort && accepts?.effort === false) return problem("effort", `${model} has no effort setting. Set it to null`);

  const thinks = thinking ? thinking.type === "adaptive" || thinking.type === "enabled" : accepts?.thinksByDefault;
  if (thinks !== false) return undefined;
  if (EFFORTS_THAT_NEED_THINKING.includes(effort)) {
    return problem("effort", `${effort} needs thinking, which is off. Use high or below, or turn thinking on`);
  }
  if (has("clear_thinking_20251015")) {
    const message = `clear_thinking_20251015 needs thinking, which is off for this job on ${model}. Turn thinking on, or remove the edit`;
    return problem("context_management", message);
  }
  return undefined;
}
