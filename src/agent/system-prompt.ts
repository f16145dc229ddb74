import type { ContextManagement, Snapshot } from "../domain/model/model-options.ts";
import { API_DEFAULTS, findEdit } from "../domain/model/policy.ts";
import type { JsonSchema } from "../domain/schemas/json-schema.ts";
import { rootOf } from "../files/mounts.ts";
import { shownPath } from "../files/paths.ts";
import { stringifyExactJson } from "../util/exact-json.ts";

interface PromptInputs {
  jobId: string;
  /** This is the agent's or the caller's own system prompt. */
  system: string;
  hasMemory: boolean;
  sharedMemory: string[];
  hasEditor: boolean;
  contextManagement: ContextManagement;
  outputSchema: JsonSchema | undefined;
}

export function systemPrompt(inputs: PromptInputs): Omit<Snapshot["system"], "tools"> {
  const { jobId, system, hasMemory, sharedMemory, hasEditor, contextManagement, outputSchema } = inputs;
  const clearing = findEdit({ context_management: contextManagement }, "clear_tool_uses_20250919");
  const keep = clearing?.keep?.value ?? API_DEFAULTS.keep;
  const paragraphs = [
    system.toWellFormed(),
    hasEditor &&
      "Your files are under /workspace, where relative paths also start. Read and write them with the text editor " +
        "tool. The caller gets the files that you leave there, and your final message.",
    hasMemory &&
      "Your memory is under /memories. Other jobs share it, some of them at the same time as you. Keep the notes " +
        "for this task in one file, named after this job. At the end, fold what is worth keeping into the lasting " +
        "notes, and delete that file.",
    sharedMemory.length > 0 &&
      `You can read these shared memories with the memory tool, but not change them: ${sharedMemory
        .map((memoryName) => shownPath("memory", rootOf(memoryName)))
        .join(", ")}.`,
    clearing &&
      (hasEditor || hasMemory) &&
      `As the conversation grows, old tool results are cleared and only the latest ${keep} are kept. So do not read ` +
        `more than ${Math.max(keep, 1)} large files in one step, and note what you need from them before you read on.`,
  ];
  const own = [
    hasMemory && `This job is ${jobId}, so its notes go in /memories/${jobId}.md.`,
    // The prompt has the whole schema, since the API's output format gets only a part of it, or none.
    outputSchema &&
      `Your final message must be one JSON value and nothing else. It must fit this JSON Schema:\n${stringifyExactJson(outputSchema)}`,
  ];
  return { shared: joined(paragraphs), mcp: "", own: joined(own) };
}

function joined(paragraphs: unknown[]): string {
  return paragraphs.filter((paragraph) => typeof paragraph === "string" && paragraph.trim()).join("\n\n");
}
