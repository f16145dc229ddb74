import { z } from "zod";
import type { ModuleEntry } from "../config/tool-list.ts";
import { type Block, textBlock } from "../domain/history/content.ts";
import type { ToolDefinition } from "../domain/model/model-options.ts";
import { fitInputSchema } from "../domain/schemas/input-schema.ts";
import { messageOf } from "../util/errors.ts";
import { findExactNumber, parseExactJson, stringifyExactJson } from "../util/exact-json.ts";
import { isObject } from "../util/json.ts";
import { abbreviate } from "../util/text.ts";
import { formatPath } from "../util/validation.ts";
import type { ToolContext } from "./define-tool.ts";
import { asModuleCall } from "./module-blame.ts";
import { checkTool, type ExportedTool, importTools } from "./module-file.ts";
import { imageOrText, toResult } from "./results.ts";
import { isAllowed, rulesFor, unknownNames } from "./rules.ts";
import type { OutsideTool } from "./tool.ts";

export interface LoadedTool {
  definition: ToolDefinition;
  tool: OutsideTool;
  close?: () => unknown;
}

export async function loadModule(entry: ModuleEntry, maxBytes: number): Promise<LoadedTool[]> {
  const exported = entry.tool ? [checkTool(entry.tool)] : await importTools(entry.path);
  const names = exported.map(({ name }) => name);
  const [unknown] = unknownNames(entry, names);
  if (unknown) throw new Error(unknown.message);
  const allowed = exported.filter(({ name }) => isAllowed(entry, [name]));
  return allowed.map((tool) => ({
    definition: definitionOf(tool, entry),
    tool: moduleTool(tool, entry, maxBytes),
    close: tool.close,
  }));
}

function definitionOf(tool: ExportedTool, entry: ModuleEntry): ToolDefinition {
  const { name, description, strict, allowed_callers, input_examples } = tool;
  const fitted = fitInputSchema(tool.input_schema, { mayDrop: false });
  if (!fitted.ok) throw new Error(`The schema of its tool ${name} cannot be sent: ${fitted.problem}.`);
  const defer_loading = entry.defer_loading ?? tool.defer_loading;
  return { name, description, input_schema: fitted.schema, strict, defer_loading, allowed_callers, input_examples };
}

function moduleTool(tool: ExportedTool, entry: ModuleEntry, maxBytes: number): OutsideTool {
  const { name, run } = tool;
  // The tool gets a copy, so that one which changes its input does not change the history.
  const parse = (input: unknown): unknown => (tool.parse ?? ((copy) => copy))(structuredClone(input));
  return {
    kind: "outside",
    ...rulesFor(entry, [name], tool),
    check(input) {
      const inexact = findExactNumber(input);
      if (inexact) {
        return `this tool would get the number ${abbreviate(inexact.digits, 100)} rounded. Send it as a string if the schema takes one, or with fewer digits if they do not matter`;
      }
      try {
        parse(input);
        return undefined;
      } catch (error) {
        return describeInvalidInput(error);
      }
    },
    async run(input, { toolUseId: id, jobId, job, idempotencyKey, signal }) {
      // The metadata is copied as JSON, which keeps its exact numbers, so that a tool cannot change the job's own.
      const metadata = parseExactJson(stringifyExactJson(job.metadata)) as ToolContext["metadata"];
      const { agent, memory } = job;
      const context: ToolContext = { jobId, agent, memory: memory ?? false, metadata, idempotencyKey, signal };
      // The SDK's tool runner hands this to a tool.
      const toolUse = { type: "tool_use", id, name, input: structuredClone(input) };
      let returned: unknown;
      try {
        returned = await asModuleCall({ jobId, tool: name }, () =>
          run(parse(input), { ...context, toolUse, toolUseBlock: toolUse }),
        );
      } catch (error) {
        signal.throwIfAborted();
        const isToolError = error instanceof Error && error.name === "ToolError" && "content" in error;
        const blocks = toBlocks(isToolError ? error.content : `Error: ${messageOf(error)}`);
        return toResult({ blocks, isError: true }, maxBytes);
      }
      return toResult({ blocks: toBlocks(returned), isError: false }, maxBytes);
    },
  };
}

function describeInvalidInput(error: unknown): string {
  const issues = (error as Partial<z.ZodError> | undefined)?.issues;
  if (!Array.isArray(issues)) return messageOf(error);
  return issues
    .slice(0, 10)
    .map(({ path, message }) => `${formatPath(["input", ...path])}: ${message}`)
    .join("; ");
}

const source = z.looseObject({ type: z.string() });
const text = z.object({ type: z.literal("text"), text: z.string() });

/** A list of records that merely have a `type` must not pass for blocks, so a field that no block has rules it out. */
const blocksSchema = z
  .array(
    z.discriminatedUnion("type", [
      text.extend({ citations: z.unknown().optional(), cache_control: z.unknown().optional() }).strict(),
      z.looseObject({ type: z.literal(["image", "document"]), source }),
      z.looseObject({
        type: z.literal("search_result"),
        source: z.string(),
        title: z.string(),
        content: z.array(text),
      }),
    ]),
  )
  .min(1);

function toBlocks(value: unknown): Block[] {
  const blocks = blocksSchema.safeParse(value);
  if (!blocks.success) return [textBlock(typeof value === "string" ? value : asJson(value))];
  return blocks.data.map(({ cache_control: _, ...block }: Block) => {
    if (block.type === "text") return textBlock(String(block.text));
    const isImage = block.type === "image" && isObject(block.source) && block.source.type === "base64";
    const { data, media_type } = block.source as Record<string, unknown>;
    return isImage ? imageOrText(String(data), media_type) : block;
  });
}

/** The call has had its effect, so a value that cannot be written is no error. */
function asJson(value: unknown): string {
  const plain = (_key: string, part: unknown): unknown => {
    if (typeof part === "bigint") return String(part);
    if (part instanceof Map) return Object.fromEntries(part);
    return part instanceof Set ? [...part] : part;
  };
  try {
    return JSON.stringify(value, plain) ?? "";
  } catch (error) {
    return `[The tool finished, but what it returned cannot be written as JSON: ${messageOf(error)}]`;
  }
}
