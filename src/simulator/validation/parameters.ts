import { extraInput, invalid } from "../errors.ts";
import type { ModelSpec, ThinkingType } from "../models.ts";
import type { Switches } from "../options.ts";
import { type ApiRequest, BETA } from "../request.ts";
import { unknownTag } from "./shape.ts";

export function checkParameters(request: ApiRequest, switches: Switches): void {
  const { max_tokens = 0, stop_sequences = [], model } = request.params;
  const { maxOutput } = request.spec;
  if (max_tokens > maxOutput) {
    invalid(
      `max_tokens: ${max_tokens} > ${maxOutput}, which is the maximum allowed number of output tokens for ${model}`,
    );
  }
  if (stop_sequences.some((sequence) => sequence.trim() === "")) {
    invalid("stop_sequences: each stop sequence must contain non-whitespace");
  }
  if (stop_sequences.length > switches.maxStopSequences) {
    invalid(`stop_sequences: at most ${switches.maxStopSequences} stop sequences may be provided`);
  }
  checkThinking(request);
  checkEffort(request);
  checkEdits(request, switches);
}

function checkThinking({ params: { thinking, max_tokens }, spec, betas }: ApiRequest): void {
  if (!thinking) return;
  if (!spec.thinkingTypes.includes(thinking.type)) invalid(unsupportedThinking(thinking.type, spec));
  if ("block_binding" in thinking && !betas.includes(BETA.thinkingBinding)) {
    extraInput(`thinking.${thinking.type}.block_binding`);
  }
  if ("display" in thinking && thinking.display === "updates" && !betas.includes(BETA.thinkingUpdates)) {
    invalid(`thinking.${thinking.type}.display: Input should be 'summarized' or 'omitted'`);
  }
  if (thinking.type === "enabled" && max_tokens !== undefined && thinking.budget_tokens >= max_tokens) {
    invalid("`max_tokens` must be greater than `thinking.budget_tokens`.");
  }
}

function unsupportedThinking(type: ThinkingType, spec: ModelSpec): string {
  const unsupported = `"thinking.type.${type}" is not supported for this model.`;
  if (type === "adaptive") return "adaptive thinking is not supported on this model";
  if (type === "between_tools") return unsupported;
  if (type === "disabled" && spec.thinkingTypes.includes("between_tools")) {
    return 'To turn thinking off on this model, send "thinking": {"type": "between_tools"}.';
  }
  return `${unsupported} Use "thinking.type.adaptive" and "output_config.effort" to control thinking behavior.`;
}

function checkEffort({ params, spec, thinkingOn }: ApiRequest): void {
  const effort = params.output_config?.effort;
  if (!effort) return;
  if (spec.efforts.length === 0) invalid("This model does not support the effort parameter.");
  if (!spec.efforts.includes(effort)) invalid(`This model does not support effort level '${effort}'.`);
  if (!thinkingOn && (effort === "xhigh" || effort === "max")) {
    invalid(
      `output_config.effort '${effort}' is not supported when thinking is disabled on this model. ` +
        "Use effort 'high' or below, or enable thinking.",
    );
  }
}

function checkEdits({ params, edits, betas, spec, thinkingOn }: ApiRequest, switches: Switches): void {
  const offered = [
    ...(betas.includes(BETA.contextManagement) ? ["clear_thinking_20251015", "clear_tool_uses_20250919"] : []),
    ...(betas.includes(BETA.compaction) ? ["compact_20260112"] : []),
  ];
  if (params.context_management !== undefined && offered.length === 0) extraInput("context_management");
  edits.forEach((edit, i) => {
    const path = `context_management.edits.${i}`;
    if (!offered.includes(edit.type)) unknownTag(path, edit.type, offered);
    if (edits.findIndex(({ type }) => type === edit.type) < i)
      invalid(`${path}: \`${edit.type}\` may appear only once`);
    if (edit.type === "clear_thinking_20251015") {
      if (!thinkingOn) invalid("`clear_thinking_20251015` strategy requires `thinking` to be enabled or adaptive");
      if (i > 0) invalid(`${path}: \`clear_thinking_20251015\` must be the first strategy in \`edits\``);
    }
    if (edit.type === "compact_20260112") {
      if (!spec.compaction) invalid(`${path}: \`compact_20260112\` is not supported for this model.`);
      const min = switches.minCompactionTrigger;
      if (edit.trigger && edit.trigger.value < min) {
        invalid(`${path}.compact_20260112.trigger.value: Input should be greater than or equal to ${min}`);
      }
    }
  });
}
