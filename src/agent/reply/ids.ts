import { isDeepStrictEqual } from "node:util";
import { type Block, isServerCall, isToolUse } from "../../domain/history/content.ts";
import { isObject } from "../../util/json.ts";

/** This is what a repair needs to know of the window in front of a reply. */
export interface Earlier {
  hasId(id: string): boolean;
  /** Maps the id of each server tool call that has no result yet to the call. */
  openCalls: ReadonlyMap<unknown, Block>;
}

const VALID_ID = /^[\w-]{1,200}$/;

/**
 * Gives each call an id that is valid and new, and passes it through `finish`. A call that comes twice is
 * kept once, and a server tool's result only if a call is waiting for it.
 */
export function withUniqueIds(
  blocks: Block[],
  step: number,
  earlier: Earlier,
  finish: (call: Block, original: Block) => Block,
): Block[] {
  const seen = new Map<unknown, Block[]>();
  const taken = new Set<string>();
  const renamed = new Map<unknown, string>();
  const waiting = new Set(earlier.openCalls.keys());
  const isFree = (id: unknown): id is string =>
    typeof id === "string" && VALID_ID.test(id) && !taken.has(id) && !earlier.hasId(id);

  const keepCall = (block: Block, position: number): Block[] => {
    const sameId = seen.get(block.id) ?? [];
    if (block.id && sameId.some((other) => isDeepStrictEqual(other, block))) return [];
    if (isServerCall(block) && earlier.openCalls.has(block.id)) return [];
    seen.set(block.id, [...sameId, block]);
    let id = isFree(block.id) ? block.id : `${isToolUse(block) ? "toolu" : "srvtoolu"}_${step}_${position + 1}`;
    while (!isFree(id)) id = `${id}_`;
    taken.add(id);
    if (isServerCall(block)) {
      renamed.set(block.id, id);
      waiting.add(id);
    }
    return [finish({ ...block, id }, block)];
  };

  return blocks.flatMap((given, position) => {
    const { caller } = given;
    const callerId = isObject(caller) ? renamed.get(caller.tool_id) : undefined;
    const block = callerId ? { ...given, caller: { ...(caller as object), tool_id: callerId } } : given;
    if (isToolUse(block) || isServerCall(block)) return keepCall(block, position);
    if (!block.type.endsWith("_tool_result") && !("tool_use_id" in block)) return [block];
    const id = renamed.get(block.tool_use_id) ?? block.tool_use_id;
    return waiting.delete(id) ? [{ ...block, tool_use_id: id }] : [];
  });
}
