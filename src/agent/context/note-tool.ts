import { type Block, errorResult, isToolUse, type ToolResult } from "../../domain/history/content.ts";
import { NOTE_TOOL } from "../../domain/history/note-tool.ts";
import type { Snapshot } from "../../domain/model/model-options.ts";
import { isObject } from "../../util/json.ts";

export function isNoteCall(block: Block, { hasNoteTool }: Snapshot): boolean {
  return hasNoteTool === true && isToolUse(block) && block.name === NOTE_TOOL.name;
}

/** A note beside other calls does not count, since the model has not yet read their results. */
export function noteIn(content: Block[], snapshot: Snapshot): string {
  const [call, ...others] = content.filter(isToolUse);
  const note = call && others.length === 0 && isNoteCall(call, snapshot) && isObject(call.input) && call.input.note;
  return typeof note === "string" ? note.trim() : "";
}

export function answerNoteCall(content: Block[], snapshot: Snapshot, wasAsked: boolean): ToolResult {
  if (!wasAsked) return errorResult("This call was not run. No handover was asked for, so go on with the task.");
  if (noteIn(content, snapshot)) return { content: "The note is saved.", isError: false };
  return errorResult("This call was not run. Make it alone, after your other calls, with your text in `note`.");
}
