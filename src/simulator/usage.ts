import type { Output } from "./output.ts";
import type { ApiRequest } from "./request.ts";
import type { InputUsage, Usage } from "./types.ts";

const NO_INPUT: InputUsage = {
  input_tokens: 0,
  cache_creation_input_tokens: 0,
  cache_read_input_tokens: 0,
  cache_creation: { ephemeral_5m_input_tokens: 0, ephemeral_1h_input_tokens: 0 },
};

interface Passes {
  compaction: Usage | undefined;
  /** The input is absent when the response paused after compacting. */
  input: InputUsage | undefined;
  output: Output;
}

/** Returns the usage of the whole response, and the provisional one that `message_start` reports. */
export function usageOf(
  { params }: ApiRequest,
  { compaction, input, output }: Passes,
  scripted: Partial<Usage> = {},
): { final: Usage; provisional: Usage } {
  const service = { service_tier: "standard", inference_geo: params.inference_geo ?? "global" };
  const own = { ...(input ?? NO_INPUT), output_tokens: output.tokens };
  const final: Usage = { ...own, ...service };
  if (output.thinkingTokens > 0) final.output_tokens_details = { thinking_tokens: output.thinkingTokens };

  const count = (type: string): number => output.content.filter((block) => block.type === type).length;
  const searches = count("web_search_tool_result");
  const fetches = count("web_fetch_tool_result");
  if (searches + fetches > 0) final.server_tool_use = { web_search_requests: searches, web_fetch_requests: fetches };

  // The top level leaves the compaction pass out.
  if (compaction) {
    const reply = input ? [{ type: "message", model: params.model, ...own }] : [];
    final.iterations = [{ type: "compaction", ...compaction }, ...reply];
  }
  // A scripted total needs a split that adds up to it.
  const written = scripted.cache_creation_input_tokens;
  if (written !== undefined)
    final.cache_creation = { ephemeral_5m_input_tokens: written, ephemeral_1h_input_tokens: 0 };
  Object.assign(final, scripted);

  const { input_tokens, cache_creation_input_tokens, cache_read_input_tokens, cache_creation } = compaction ?? final;
  const firstInput = { input_tokens, cache_creation_input_tokens, cache_read_input_tokens, cache_creation };
  const { output_tokens, service_tier, inference_geo } = final;
  const provisional = { ...firstInput, output_tokens: Math.min(1, output_tokens), service_tier, inference_geo };
  return { final, provisional };
}
