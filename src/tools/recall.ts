import { z } from "zod";
import { errorResult, type ToolResult, textBlock } from "../domain/history/content.ts";
import { RECALL_TOOL, type RecallEntry } from "../domain/history/passages.ts";
import type { ToolDefinition } from "../domain/model/model-options.ts";
import type { Passage, PassageIndex } from "../store/history/passage-index.ts";
import type { RecallEntries } from "../store/history/recall-entries.ts";
import { formatCount } from "../util/format.ts";
import { abbreviate, truncate } from "../util/text.ts";
import { check, describeProblem } from "../util/validation.ts";
import { bestStart, excerptAt, type Term, toTerms } from "../util/words.ts";
import { howToReadOn } from "./results.ts";
import type { FileTool } from "./tool.ts";

export const RECALL_DEFINITION: ToolDefinition = {
  name: RECALL_TOOL,
  description:
    "Reads this job's whole history, including results that were cleared or cut and everything from earlier context " +
    "windows. It never runs a tool again. Give `query` to search, or `tool_use_id` to read one result.",
  input_schema: {
    type: "object",
    properties: {
      query: { type: "string", description: "A few distinctive words. Case and accents do not matter." },
      tool_use_id: { type: "string", description: "The id of an earlier call, or an id that a search gave." },
      offset: { type: "integer", description: "With tool_use_id: how many characters to skip." },
    },
  },
};

interface RecallScope {
  jobId: string;
  entries: RecallEntries;
  passageIndex: PassageIndex;
  /** An answer stays below this cap on a result. */
  maxCharacters: number;
  signal: AbortSignal;
}

const inputSchema = z.strictObject({
  query: z.string().nullish(),
  tool_use_id: z.string().nullish(),
  offset: z.int().min(0).nullish(),
});

const MAX_HITS = 8;
const HIT_CHARACTERS = 600;
/** A page leaves this many characters for its heading and its note. */
const MARGIN = 600;

export function recallTool(scope: RecallScope): FileTool {
  return { kind: "file", prepare: async (input) => ({ plan: async () => ({ result: await recall(scope, input) }) }) };
}

async function recall(scope: RecallScope, input: unknown): Promise<ToolResult> {
  const checked = check(inputSchema, input);
  if (!checked.ok) return errorResult(`Error: ${describeProblem(checked, "input")}`);
  const { query, tool_use_id: id, offset } = checked.value;
  if (id && !query) return read(scope, id, offset ?? 0);
  if (query && !id) return search(scope, toTerms(query));
  return errorResult("Error: Give either `query` to search the history, or `tool_use_id` to read one result.");
}

async function read({ jobId, entries, maxCharacters }: RecallScope, id: string, offset: number): Promise<ToolResult> {
  const entry = await entries.find(jobId, id);
  if (!entry) {
    const given = JSON.stringify(abbreviate(id, 128));
    return errorResult(`Error: This job has no result with the id ${given}. Search with \`query\` to find it.`);
  }
  const { text, images } = entry;
  const length = formatCount(text.length);
  if (offset > 0 && offset >= text.length) {
    return errorResult(`Error: offset is past the end. That result has ${length} characters.`);
  }
  const start = truncate(text, offset).length;
  const page = truncate(text.slice(start), Math.max(maxCharacters - MARGIN, Math.ceil(maxCharacters / 2), 2));
  const end = start + page.length;
  const span = page === text ? "" : `, characters ${formatCount(start)} to ${formatCount(end)} of ${length}`;
  const lines = [`[${describe(entry)}${span}]`, page, end < text.length ? `[${howToReadOn(id, end)}]` : ""];
  const shown = lines.filter(Boolean).join("\n");
  return { content: offset === 0 && images.length > 0 ? [textBlock(shown), ...images] : shown, isError: false };
}

async function search(scope: RecallScope, terms: Term[]): Promise<ToolResult> {
  const { jobId, passageIndex, maxCharacters, signal } = scope;
  await passageIndex.catchUp(jobId, signal);
  const withAll = await passageIndex.search(jobId, terms, "AND", MAX_HITS * 2);
  const passages = withAll.length > 0 ? withAll : await passageIndex.search(jobId, terms, "OR", MAX_HITS * 2);
  if (passages.length === 0) return { content: "Nothing in this job's history has those words.", isError: false };

  const hits = await showPassages(scope, passages, terms);
  const which =
    withAll.length > 0 ? "These passages have all the words" : "No passage has all the words. These have some";
  const assemble = (count: number): string => {
    const more =
      count < hits.length || passages.length === MAX_HITS * 2
        ? " There are more: add a word to narrow the search."
        : "";
    const heading = `${which}, best first.${more} To read around one, call recall with the input above it.`;
    return [heading, ...hits.slice(0, count)].join("\n\n");
  };
  let count = Math.min(hits.length, MAX_HITS);
  while (count > 1 && assemble(count).length > maxCharacters) count--;
  return { content: assemble(count), isError: false };
}

/** Passages overlap, so two of them can lead to the same words. Those are shown once. */
async function showPassages({ jobId, entries }: RecallScope, passages: Passage[], terms: Term[]): Promise<string[]> {
  const shown: { entry: RecallEntry; offset: number }[] = [];
  for (const { messageSeq, partId, start, end } of passages) {
    const same = shown.filter(({ entry }) => entry.seq === messageSeq && entry.id === partId);
    const entry = same[0]?.entry ?? (await entries.find(jobId, partId, messageSeq));
    if (!entry) continue;
    const offset = start + bestStart(entry.text.slice(start, end), terms, HIT_CHARACTERS);
    if (same.every((hit) => Math.abs(hit.offset - offset) > HIT_CHARACTERS / 2)) shown.push({ entry, offset });
  }
  return shown.map(({ entry, offset }) => {
    const input = JSON.stringify({ tool_use_id: entry.id, offset });
    return `[${describe(entry)}] ${input}\n${excerptAt(entry.text, offset, HIT_CHARACTERS)}`;
  });
}

function describe({ step, label }: RecallEntry): string {
  return `Step ${step}, ${abbreviate(label, 200)}`;
}
