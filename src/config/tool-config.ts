import { z } from "zod";
import type { ToolDefinition } from "../domain/model/model-options.ts";
import { betasOf, CONNECTOR_TYPE, type Connector, SERVER_TOOL_TYPE } from "../domain/model/server-tools.ts";
import { COMBINATORS, fitInputSchema } from "../domain/schemas/input-schema.ts";
import { compileSchema } from "../domain/schemas/json-schema.ts";
import { messageOf } from "../util/errors.ts";
import { coerceJsonSchema, coerceOptions } from "./coerce.ts";
import { httpUrlWithout } from "./settings.ts";

export const MEMORY_TOOL = "memory";
const EDITOR_TOOL = "str_replace_based_edit_tool";

export const toolName = z.string().regex(/^[a-zA-Z0-9_-]{1,128}$/, "Use 1 to 128 letters, digits, _ and -");
export const crashRule = z.enum(["report", "retry", "ask"], "Use report, retry or ask");
export const timeoutSeconds = z.number().positive().max(86_400);
export type CrashRule = z.infer<typeof crashRule>;

export const DEFAULT_RULES = { timeout_seconds: 60, on_crash: "report", approval: false } as const;

const inputSchema = z.record(z.string(), z.unknown()).transform((given, context) => {
  const schema = coerceJsonSchema(given);
  const refuse = (message: string): never => {
    context.addIssue({ code: "custom", message });
    return z.NEVER;
  };
  if (schema.type !== "object") return refuse("The API needs a schema with `type: object` at its root");
  const combinator = COMBINATORS.find((keyword) => keyword in schema);
  if (combinator) return refuse(`The API does not accept ${combinator} at the root. Move it into a property`);
  try {
    compileSchema(schema);
  } catch (error) {
    return refuse(`Not a valid JSON Schema: ${messageOf(error)}`);
  }
  const fitted = fitInputSchema(schema, { mayDrop: false });
  return fitted.ok ? fitted.schema : refuse(`This schema cannot be sent: ${fitted.problem}`);
});

export const address = httpUrlWithout("Put credentials in `headers`");

/** YAML reads a port or a switch as a number or a boolean, and a process or a header takes only text. */
const asText = z
  .union([z.string(), z.number(), z.boolean()], "Give text")
  .transform(String)
  .refine((text) => !text.includes("\0"), "Remove the NUL character");

/** Names are put in lower case, so that a header never appears twice beside one of that name that we send. */
export const headers = z.record(
  z
    .string()
    .regex(/^[\w!#$%&'*+.^`|~-]+$/, "Not a valid header name")
    .toLowerCase(),
  asText.pipe(z.string().regex(/^[\t -~]*$/, "Use printable ASCII characters only")),
);

const httpTool = z.strictObject({
  type: z.literal("http"),
  name: toolName,
  description: z.string().optional(),
  input_schema: inputSchema.default({ type: "object", properties: {} }),
  url: address,
  headers: headers.default({}),
  timeout_seconds: timeoutSeconds.default(DEFAULT_RULES.timeout_seconds),
  on_crash: crashRule.default(DEFAULT_RULES.on_crash),
  approval: z.boolean().default(DEFAULT_RULES.approval),
  defer_loading: z.boolean().optional(),
});

const names = z.array(z.string().min(1), "Give a list of tool names");

/** Accepts one value for all tools of the entry, or one for each name, where `*` stands for the rest. */
const perTool = <Value extends z.ZodType>(value: Value, example: string) =>
  z.union([value, z.record(z.string(), value)], `Give one value for all tools, or one for each, such as ${example}`);

/** Every entry that brings several tools has these options. */
const toolSet = {
  allow: names.optional(),
  approval: z
    .preprocess(
      (given) => (Array.isArray(given) ? Object.fromEntries(given.map((name) => [name, true])) : given),
      perTool(z.boolean(), "[write_file]"),
    )
    .optional(),
  on_crash: perTool(crashRule, "{ search: retry }").optional(),
  timeout_seconds: perTool(timeoutSeconds, "{ build: 600 }").optional(),
  defer_loading: z.boolean().optional(),
};

const credential = asText.pipe(z.string().trim().min(1, "Give a value"));

const oauth = z.strictObject(
  {
    client_id: credential,
    client_secret: credential,
    scope: z.union([z.string(), z.array(z.string()).transform((scopes) => scopes.join(" "))], "Give scopes").optional(),
    token_url: httpUrlWithout("Put credentials in `client_id` and `client_secret`").optional(),
  },
  { error: ({ code }) => (code === "invalid_type" ? "Give { client_id, client_secret }" : undefined) },
);

export const MAX_SERVER_NAME = 40;
/** A name has no double underscore, so that `<name>__<tool>` can be split in only one way. */
export const SERVER_NAME = new RegExp(`^(?=.{1,${MAX_SERVER_NAME}}$)[a-zA-Z0-9-]+(_[a-zA-Z0-9-]+)*$`);

export const mcpServer = z
  .strictObject({
    type: z.literal("mcp"),
    name: z
      .string()
      .regex(SERVER_NAME, `Use up to ${MAX_SERVER_NAME} letters, digits and -, with single _ between them`),
    command: asText.pipe(z.string().min(1)).optional(),
    args: z.array(asText, "Give a list, such as [server.js, --quiet]").optional(),
    env: z.record(z.string().regex(/^[^=\0]+$/, "Not a valid variable name"), asText).optional(),
    cwd: z.string().optional(),
    url: address.optional(),
    headers: headers.optional(),
    oauth: oauth.optional(),
    transport: z.literal("sse", "Use sse, or leave the key out").optional(),
    deny: names.optional(),
    // The default is long enough for `npx` to fetch a server.
    start_seconds: timeoutSeconds.default(60),
    ...toolSet,
  })
  .superRefine((server, context) => {
    const refuse = (key: string, message: string): void => context.addIssue({ code: "custom", path: [key], message });
    if (!server.command && !server.url) return refuse("command", "Give a command to start the server, or its url");
    const [own, others] = server.url
      ? ["url", ["command", "args", "env", "cwd"]]
      : ["command", ["headers", "oauth", "transport"]];
    const foreign = others.find((key) => key in server);
    if (foreign) refuse(foreign, `It does not go with \`${own}\`. Remove one of them`);
    if (server.oauth && server.headers?.authorization) {
      refuse("oauth", "It does not go with an `authorization` header. Remove one of them");
    }
  });

const moduleFile = z.strictObject({ type: z.literal("module"), path: z.string().min(1), ...toolSet });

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

interface ServerToolConfig {
  type: "server";
  name: string;
  definition: ToolDefinition;
  betas: string[];
  connector?: Connector;
}

const betas = z.array(z.string().regex(/^[\w.-]+$/, "Not the name of a beta"), "Give a list of betas").default([]);

/** The API runs server tools itself, so their options are passed on unchecked. */
const serverTool = z
  .looseObject({ type: z.string(), name: toolName.optional(), betas })
  .transform(({ type, name = type.replace(SERVER_TOOL_TYPE, "$1"), betas, ...options }): ServerToolConfig => {
    const definition = { type, name, ...coerceOptions(options) };
    return { type: "server", name, definition, betas: [...betasOf(type), ...betas] };
  });

const connector = z
  .looseObject({
    type: z.string(),
    mcp_server_name: toolName,
    url: address,
    authorization_token: z.string().optional(),
    betas,
  })
  .transform(({ url, authorization_token, betas, ...toolset }): ServerToolConfig => {
    const name = toolset.mcp_server_name;
    return {
      type: "server",
      name,
      definition: { ...coerceOptions(toolset), name },
      betas: [...betasOf(toolset.type), ...betas],
      connector: { type: "url", name, url, authorization_token },
    };
  });

const ownTool = z.discriminatedUnion("type", [httpTool, mcpServer, moduleFile, editorTool, memoryTool], {
  error: "Use http, mcp, module, text_editor_20250728, or a server tool such as web_search_20250305",
});

export type HttpToolConfig = z.infer<typeof httpTool>;
export type McpServerConfig = z.infer<typeof mcpServer>;
export type OAuthConfig = z.infer<typeof oauth>;
export type ModuleConfig = z.infer<typeof moduleFile>;
export type ToolSetConfig = Pick<ModuleConfig, keyof typeof toolSet>;
export type ToolConfig = z.infer<typeof ownTool> | ServerToolConfig;

/** The API leaves these to its client to run, and Longhaul has nothing that would. */
const CLIENT_TOOL = /^(bash|browser|computer|memory|text_editor|wait)_/;

/** A server tool that is newer than this version is told from a misspelling by its `betas`, which may be empty. */
export function toolSchemaFor(entry: Record<string, unknown>): z.ZodType<ToolConfig> {
  const type = String(entry.type);
  if (type === CONNECTOR_TYPE) return connector;
  const isNewer = "betas" in entry && "name" in entry && /_\d{8}$/.test(type) && !CLIENT_TOOL.test(type);
  return isNewer || SERVER_TOOL_TYPE.test(type) ? serverTool : ownTool;
}

export function isCodeTool(value: unknown): boolean {
  return typeof Object(value).run === "function";
}
