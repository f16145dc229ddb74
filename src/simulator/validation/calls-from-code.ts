import { asBlocks, blocksWithPaths, isCall } from "../blocks.ts";
import { invalid } from "../errors.ts";
import type { ApiRequest } from "../request.ts";

/** A call that code in the container made is not in the model's context, and its result goes to that code. */
export function checkCallsFromCode({ messages }: ApiRequest): void {
  const ids = new Set<string>();
  for (const { block, path } of blocksWithPaths(messages)) {
    if (isCall(block) && String(block.caller?.type).startsWith("code_execution")) {
      ids.add(block.id);
      if (block.cache_control) invalid(`${path}.cache_control: it cannot be set on a call that code made`);
    }
    if (block.type !== "tool_result" || !ids.has(block.tool_use_id)) continue;
    if (asBlocks(block.content).some(({ type }) => type !== "text")) {
      invalid(`${path}.content: the result of a call that code made must be text`);
    }
  }
}
