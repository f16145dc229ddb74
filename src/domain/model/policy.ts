import type { Triggers } from "../jobs/figures.ts";
import type { ContextManagement, ModelOptions, Snapshot } from "./model-options.ts";
import type { ModelLimits } from "./models.ts";

type Edit = ContextManagement["edits"][number];

/** The API uses these values where an edit gives none. */
export const API_DEFAULTS = { clearingTrigger: 100_000, compactionTrigger: 150_000, keep: 3 };

const TOKENS_BEFORE_COMPACTION = 100_000;

/** Under the API's own instructions, a model that has tools sometimes calls one and writes no summary. */
const SUMMARY_INSTRUCTIONS =
  "Write a summary from which you can go on with this work, because all that is above will be replaced by it. Do not " +
  "call any tool, and do not go on with the work now: reply with text only. Quote the task, and each later instruction " +
  "from the caller, word for word. Of long material that came with them, keep what is still needed. Then say what is " +
  "done, what you have found, with exact names, ids and figures, what failed, which files you wrote to memory or " +
  "elsewhere, which actions must not be repeated, and what comes next. Put it all in <summary></summary> tags.";

/** The trigger lies above the task's size. Otherwise a long document would be summarized before the model read it. */
export function defaultPolicy(protocol: ModelOptions["tool_protocol"], taskTokens = 0): ContextManagement {
  const compactAt = Math.max(API_DEFAULTS.compactionTrigger, Math.ceil(taskTokens) + TOKENS_BEFORE_COMPACTION);
  const clearing: Edit = {
    type: "clear_tool_uses_20250919",
    trigger: { type: "input_tokens", value: 100_000 },
    keep: { type: "tool_uses", value: 3 },
    clear_at_least: { type: "input_tokens", value: 20_000 },
  };
  const compaction: Edit = {
    type: "compact_20260112",
    trigger: { type: "input_tokens", value: compactAt },
    instructions: SUMMARY_INSTRUCTIONS,
  };
  return { edits: protocol === "xml" ? [compaction] : [clearing, compaction] };
}

/** Gives tokens, or `undefined` for a policy without compaction. */
export function compactionTrigger(options: ModelOptions): number | undefined {
  const edit = findEdit(options, "compact_20260112");
  return edit && (edit.trigger?.value ?? API_DEFAULTS.compactionTrigger);
}

export function findEdit<Type extends Edit["type"]>(
  { context_management }: Pick<ModelOptions, "context_management">,
  type: Type,
): Extract<Edit, { type: Type }> | undefined {
  return context_management.edits.find((edit): edit is Extract<Edit, { type: Type }> => edit.type === type);
}

/** Lists the context sizes, in tokens, past which the API edits the context. */
export function triggersOf({ context_management }: ModelOptions): number[] {
  return context_management.edits.flatMap((edit) => {
    if (edit.type === "clear_thinking_20251015" || edit.trigger?.type === "tool_uses") return [];
    const usual = edit.type === "compact_20260112" ? API_DEFAULTS.compactionTrigger : API_DEFAULTS.clearingTrigger;
    return [edit.trigger?.value ?? usual];
  });
}

export function namedTriggers(options: ModelOptions): Triggers {
  const edit = findEdit(options, "clear_tool_uses_20250919");
  const clearing = edit && (edit.trigger ?? { type: "input_tokens", value: API_DEFAULTS.clearingTrigger });
  return {
    clearing_tokens: clearing?.type === "input_tokens" ? clearing.value : null,
    clearing_tool_uses: clearing?.type === "tool_uses" ? clearing.value : null,
    compaction_tokens: compactionTrigger(options) ?? null,
  };
}

/** The default policy compacts only where the model can. A policy that someone chose is sent as given. */
export function fitPolicy(snapshot: Snapshot, { compaction }: ModelLimits): Snapshot {
  const { options } = snapshot;
  if (compaction || !options.hasDefaultPolicy) return snapshot;
  const edits = options.context_management.edits.filter(({ type }) => type !== "compact_20260112");
  return { ...snapshot, options: { ...options, context_management: { edits } } };
}
