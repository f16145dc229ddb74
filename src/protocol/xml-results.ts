import { type Block, isMedia, isToolUse, textBlock } from "../domain/history/content.ts";
import { readable } from "../domain/history/passages.ts";
import { escaping } from "./xml-tags.ts";

export const PROTOCOL_TAGS = [
  ...["function_calls", "invoke", "tool_name", "parameters", "scratchpad", "answer"],
  ...["function_results", "result", "stdout", "error"],
];

const escapeOutput = escaping(PROTOCOL_TAGS);

/** Writes one `<function_results>`. It is a single text block, unless it has to hold an image or a document. */
export function writeResults(results: Block[], calls: Block[]): Block[] {
  const names = new Map(calls.filter(isToolUse).map(({ id, name }) => [id, name]));
  const parts = results.flatMap(({ tool_use_id, content, is_error }) => {
    const blocks = typeof content === "string" ? [textBlock(content)] : (content as Block[]);
    // The blocks are escaped as one text. Otherwise two of them could each bring half of a tag.
    const text = escapeOutput(readable(blocks.filter((block) => !isMedia(block))));
    const body = [text, ...blocks.filter(isMedia)];
    if (is_error) return ["<error>", ...body, "</error>"];
    const name = escapeOutput(names.get(String(tool_use_id)) ?? "");
    return ["<result>", `<tool_name>${name}</tool_name>`, "<stdout>", ...body, "</stdout>", "</result>"];
  });

  const written: Block[] = [];
  for (const part of ["<function_results>", ...parts, "</function_results>"]) {
    const last = written.at(-1);
    if (typeof part !== "string") written.push(part);
    else if (last?.type === "text") last.text += `\n${part}`;
    else written.push(textBlock(part));
  }
  return written;
}
