import { type Block, isFromCode, type ToolResult, type ToolUse, textBlock } from "../domain/history/content.ts";
import type { SettledCall } from "../domain/history/step.ts";
import type { Call } from "../domain/jobs/job.ts";

/** A longer message would take a result well past its limit. */
const MAX_CHARACTERS_IN_RESULT = 4000;

/**
 * Adds what a person said when approving the call. This comes after the result has been cut for its length, so the
 * cut never takes the message, and the offsets into the rest of the result stay right.
 */
export function withApprovalMessage(settled: SettledCall, call: Call, use: ToolUse | undefined): SettledCall {
  const { approvalMessage: message, name, toolUseId } = call;
  if (message === null) return settled;
  const { result } = settled;
  // Code may parse the result, and the model would never see the message there.
  if (message.length > MAX_CHARACTERS_IN_RESULT || (use && isFromCode(use)) || hasSearchResults(result)) {
    return { ...settled, message: [textBlock(`I approved the call ${toolUseId} to ${name}, and add:\n${message}`)] };
  }
  const note = `[The person who approved this call added: ${message}]`;
  const { content } = result;
  const noted: string | Block[] = typeof content === "string" ? `${content}\n\n${note}` : [...content, textBlock(note)];
  return { ...settled, result: { ...result, content: noted } };
}

/** The API takes no other kind of block beside search results. */
function hasSearchResults({ content }: ToolResult): boolean {
  return typeof content !== "string" && content.some(({ type }) => type === "search_result");
}
