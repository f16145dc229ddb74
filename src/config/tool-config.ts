import { z } from "zod";
import { messageOf } from "../domain/errors.ts";
import { compileSchema } from "../domain/json-schema.ts";
import { httpUrl } from "./settings.ts";

export const MEMORY_TOOL = "memory";
export const EDITOR_TOOL = "str_replace_based_edit_tool";

const toolName = z.string().regex(/^[a-zA-Z0-9_-]{1,128}$/, "Use 1 to 128 letters, digits, _ and -");

const inputSchema = z.record(z.string(), z.unknown()).superRefine((schema, context) => {
  const refuse = (message: string): void => context.addIssue({ code: "custom", message });
  if (schema.type !== "object") return refuse("The API needs a schema with `type: object` at its root");
  const combinator = ["oneOf", "anyOf", "allOf"].find((keyword) => keyword in schema);
  if (combinator) return refuse(`The API does not accept ${combinator} at the root. Move it into a property`);
  try {
    compileSchema(schema);
  } catch (error) {
    refuse(`Not a valid JSON Schema: ${messageOf(error)}`);
  }
});

const httpTool = z.strictObject({
  type: z.literal("http"),
  name: toolName,
  description: z.string().optional(),
  input_schema: inputSchema.default({ type: "object", properties: {} }),
  url: httpUrl.refine(
    (url) => !new URL(url).username && !new URL(url).password,
    "Put credentials in `headers`, not in the address",
  ),
  headers: z
    .record(
      z.string().regex(/^[\w!#$%&'*+.^`|~-]+$/, "Not a valid header name"),
      z.string().regex(/^[\t -~]*$/, "Use printable ASCII characters only"),
    )
    .default({}),
  timeout_seconds: z.number().positive().max(86_400).default(60),
  on_crash: z.enum(["report", "retry", "ask"]).default("report"),
  approval: z.boolean().default(false),
});

const editorTool = z.strictObject({
  type: z.literal("text_editor_20250728"),
  name: z.literal(EDITOR_TOOL).default(EDITOR_TOOL),
  max_characters: z.int().min(1).optional(),
});

/** Every agent with a memory store has this tool. Listing it is harmless. */
const memoryTool = z.strictObject({
  type: z.literal("memory_20250818"),
  name: z.literal(MEMORY_TOOL).default(MEMORY_TOOL),
});

const SERVER_TOOL = /^(web_search|web_fetch|code_execution|tool_search_tool_(?:regex|bm25))_\d{8}$/;

/** The API runs these itself, so their options are its own business. */
const serverTool = z
  .looseObject({ type: z.string(), name: toolName.optional() })
  .transform(({ type, name = type.replace(SERVER_TOOL, "$1"), ...options }) => ({
    type: "server" as const,
    name,
    definition: { type, name, ...options },
  }));

const ownTool = z.discriminatedUnion("type", [httpTool, editorTool, memoryTool], {
  error: "Use http, text_editor_20250728, or a server tool such as web_search_20250305",
});

export type HttpToolConfig = z.infer<typeof httpTool>;
export type ToolConfig = z.infer<typeof ownTool> | z.infer<typeof serverTool>;

export function toolSchemaFor(tool: { type?: unknown }): z.ZodType<ToolConfig> {
  return isServerTool(tool) ? serverTool : ownTool;
}

export function isServerTool({ type }: { type?: unknown }): boolean {
  return SERVER_TOOL.test(String(type));
}
