// The API refuses some of what a model or a gateway writes. A reply is made safe here, once, before it is stored.

import { isDeepStrictEqual } from "node:util";
import {
  type Block,
  isResult,
  isServerCall,
  isToolUse,
  openServerCalls,
  textBlock,
} from "../../domain/history/content.ts";
import { isLastWord, type Response } from "../../domain/history/step.ts";
import type { Snapshot } from "../../domain/model/model-options.ts";
import { isServerTool } from "../../domain/model/server-tools.ts";
import { codecOf } from "../../protocol/codec.ts";
import { isObject, isTooDeep, MAX_NESTING } from "../../util/json.ts";
import { abbreviate } from "../../util/text.ts";
import { sendable } from "../context/sendable.ts";
import { type Earlier, withUniqueIds } from "./ids.ts";
import { readCall } from "./inputs.ts";
import { mayRunCalls, stopReasonOf } from "./stop-reason.ts";

const MAX_NESTING_OF_BLOCK = 2 * MAX_NESTING;
const ONLY_FROM_USERS = ["tool_result", "image", "document", "search_result"];

/** Returns the reply as it is stored and sent again. Where that differs from what came, `received` has the original. */
export function repairReply(given: Response, step: number, snapshot: Snapshot, earlier: Earlier): Response {
  const decoded = codecOf(snapshot).decode({ ...given, stopReason: stopReasonOf(given, snapshot) }, step);
  const brokenCalls = new Map<string, string>();
  const writtenNames = new Map<string, string>();
  const blocks = withUniqueIds(decoded.content.filter(isAllowed), step, earlier, (block, original) => {
    const { call, problem = decoded.brokenCalls.get(String(original.id)) } = readCall(block, snapshot);
    if (problem && isToolUse(call)) brokenCalls.set(call.id, problem);
    if (typeof block.name === "string" && block.name && block.name !== call.name) {
      writtenNames.set(String(call.id), abbreviate(block.name, 200));
    }
    return call;
  });

  const kept = withoutStrayServerCalls(blocks.map(withoutBadFields), snapshot);
  const isMislabelled = mayRunCalls({ ...decoded, content: kept, brokenCalls }, snapshot);
  const stopReason = isMislabelled ? "tool_use" : decoded.stopReason;
  const content =
    earlier.openCalls.size > 0 && needsUserNext(kept, stopReason) ? [...lostResults(kept, earlier), ...kept] : kept;

  const isChanged = !isDeepStrictEqual(content, decoded.content);
  const original = { stopReason: given.stopReason, ...(isChanged && { content: decoded.content.map(storable) }) };
  const received = isChanged || stopReason !== given.stopReason ? original : null;
  return { ...decoded, content, stopReason, brokenCalls, writtenNames, received };
}

function isAllowed(block: Block): boolean {
  if (block.type === "redacted_thinking" && !block.data) return false;
  return !ONLY_FROM_USERS.includes(block.type) && (isToolUse(block) || !isTooDeep(block, MAX_NESTING_OF_BLOCK));
}

function storable(block: Block): Block {
  return isTooDeep(block, MAX_NESTING_OF_BLOCK)
    ? { type: block.type, omitted: "It is nested too deeply to be stored." }
    : block;
}

function withoutBadFields(block: Block): Block {
  const { cache_control: _, ...cleaned } = block;
  if ("caller" in cleaned && !isObject(cleaned.caller)) delete cleaned.caller;
  if (cleaned.citations !== undefined && cleaned.citations !== null) {
    if (Array.isArray(cleaned.citations)) cleaned.citations = cleaned.citations.filter(isObject);
    else delete cleaned.citations;
  }
  if (cleaned.type === "compaction" && (typeof cleaned.content !== "string" || !cleaned.content.trim()))
    cleaned.content = null;
  return cleaned;
}

/** The API would go on with an open call, and cannot where the job has no server tool by that name. */
function withoutStrayServerCalls(blocks: Block[], { tools }: Snapshot): Block[] {
  const answered = new Set(blocks.filter(isResult).map((block) => block.tool_use_id));
  const served = tools.filter(isServerTool).map(({ name }) => name);
  const isServed = ({ type, name, server_name }: Block): boolean =>
    type === "mcp_tool_use"
      ? served.includes(String(server_name))
      : served.includes(String(name)) || (served.length > 0 && /code_execution$/.test(String(name)));
  return blocks.filter((block) => !isServerCall(block) || answered.has(block.id) || isServed(block));
}

/** Returns whether the conversation needs a user message to go on from this reply. */
function needsUserNext(content: Block[], stopReason: string | null): boolean {
  if (isLastWord({ stopReason, content })) return true;
  const sent = sendable({ role: "assistant", content, stopReason });
  const last = sent.at(-1);
  if (!last || isResult(last) || last.type === "compaction") return false;
  return !sent.some(isToolUse) && openServerCalls(sent).length === 0;
}

/** The API takes no user text while a server tool call is unanswered, so each such call gets an error result. */
function lostResults(blocks: Block[], { openCalls }: Earlier): Block[] {
  const answered = new Set(blocks.map((block) => block.tool_use_id));
  return [...openCalls.values()]
    .filter(({ id }) => !answered.has(id))
    .map(({ type, id, name }): Block => {
      if (type === "mcp_tool_use") {
        return {
          type: "mcp_tool_result",
          tool_use_id: id,
          is_error: true,
          content: [textBlock("The result was lost.")],
        };
      }
      const resultType = `${String(name).replace(/^tool_search_tool.*/, "tool_search")}_tool_result`;
      return { type: resultType, tool_use_id: id, content: { type: `${resultType}_error`, error_code: "unavailable" } };
    });
}
