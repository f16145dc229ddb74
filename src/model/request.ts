import type { Block } from "../domain/content.ts";
import type { Snapshot } from "../domain/model-options.ts";

export interface SentMessage {
  role: "user" | "assistant";
  content: Block[];
}

/** The SDK's parameters for one step. The same snapshot and messages always give the same bytes. */
export function buildRequest(snapshot: Snapshot, messages: SentMessage[]): object {
  return { max_tokens: snapshot.options.max_tokens, ...buildCount(snapshot, messages) };
}

/** As many of them as `count_tokens` takes. */
export function buildCount({ options, system, tools, promptCache }: Snapshot, messages: SentMessage[]): object {
  const { model, effort, thinking, context_management } = options;
  const breakpoint = promptCache && {
    cache_control: { type: "ephemeral", ...(promptCache === "1h" && { ttl: "1h" }) },
  };
  // Clearing loses the cache from the first cleared result on. The breakpoint here keeps the tools and the prompt.
  const systemBlocks = [
    { type: "text", text: system.shared, ...breakpoint },
    { type: "text", text: system.own },
  ].filter(({ text }) => text.trim());
  const betas = betasFor(options);
  return {
    model,
    ...(betas.length > 0 && { betas }),
    ...(effort && { output_config: { effort } }),
    ...(thinking && { thinking }),
    ...(context_management.edits.length > 0 && { context_management }),
    ...breakpoint,
    ...(tools.length > 0 && { tools }),
    ...(systemBlocks.length > 0 && { system: systemBlocks }),
    messages,
  };
}

function betasFor({ context_management, thinking }: Snapshot["options"]): string[] {
  const betas = new Set<string>();
  for (const { type } of context_management.edits) {
    betas.add(type === "compact_20260112" ? "compact-2026-01-12" : "context-management-2025-06-27");
  }
  if (thinking && "block_binding" in thinking) betas.add("thinking-binding-controls-2026-08-01");
  if (thinking && "display" in thinking && thinking.display === "updates") {
    betas.add("thinking-display-updates-2026-08-18");
  }
  return [...betas];
}
