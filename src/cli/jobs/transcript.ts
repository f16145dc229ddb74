import type { Block } from "../../domain/history/content.ts";
import type { MessageView } from "../../domain/history/history-views.ts";
import { stringifyExactJson } from "../../util/exact-json.ts";
import { withLineFeeds } from "../../util/text.ts";

/** Formats a message of the history as lines. Its content is indented, so that none of it can pass for a heading. */
export function showMessage({ step, kind, content }: MessageView): string[] {
  const lines = content.flatMap((block) => withLineFeeds(showBlock(block)).split("\n"));
  return [`Step ${step}: ${kind}`, ...lines.map((line) => `  ${line}`), ""];
}

function showBlock(block: Block): string {
  const { type, text, thinking, name, input, content, is_error } = block;
  if (typeof text === "string") return text;
  if (typeof thinking === "string") return `[thinking] ${thinking}`;
  if (typeof name === "string") return `[call] ${name} ${stringifyExactJson(input)}`;
  const label = `[${is_error ? "error" : type.replaceAll("_", " ")}]`;
  if (typeof content === "string") return `${label} ${content}`;
  return Array.isArray(content) ? `${label} ${content.map(showBlock).join("\n")}` : label;
}
