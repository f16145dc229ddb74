import { RECALL_TOOL } from "../domain/history/passages.ts";
import { DELEGATE_TOOL } from "../domain/jobs/children.ts";
import type { ModelOptions } from "../domain/model/model-options.ts";
import { filtersWithCode } from "../domain/model/server-tools.ts";
import type { Environment } from "./environment.ts";
import { type McpFileEntry, readMcpFile } from "./mcp-file.ts";
import { resolveFrom } from "./settings.ts";
import type { ConfigSource } from "./source.ts";
import { isCodeTool, MEMORY_TOOL, type ModuleConfig, type ToolConfig, toolSchemaFor } from "./tool-config.ts";

/** `place` locates the entry, for errors that show only when it is loaded. A `tool` in code replaces the file. */
export type ModuleEntry = ModuleConfig & { place: string; tool?: unknown };

/** This is an entry of an agent's `tools`, or a server of its `mcp_config`. Its paths are absolute. */
export type ToolEntry = Exclude<ToolConfig, { type: "memory_20250818" | "module" }> | ModuleEntry | McpFileEntry;

const RESERVED_NAMES = [MEMORY_TOOL, RECALL_TOOL, DELEGATE_TOOL];
const OLDER_CODE_TOOL = "code_execution_20250825";
const MCP_JSON_TYPE = /^(stdio|sse|streamable[-_]?http)$/i;
const MCP_MEANT = "write `type: mcp` and a `name`, or name the whole .mcp.json in the agent's `mcp_config`";

interface GivenTools {
  tools?: Record<string, unknown>[];
  mcp_config?: string | string[];
  tool_protocol?: ModelOptions["tool_protocol"];
}

/** Reads the tools of the agent at `path`, with the `warnings` and `faults` that an `Agent` has. */
export function readTools(
  source: ConfigSource,
  path: string[],
  { tools: given = [{ type: "text_editor_20250728" }], mcp_config = [], tool_protocol = "native" }: GivenTools,
  environment: Environment,
): { tools: ToolEntry[]; warnings: string[]; faults: string[] } {
  const tools = readList(source, [...path, "tools"], given, tool_protocol);
  const warnings = given.flatMap((entry, index) => {
    if (!isBareHttp(entry)) return [];
    const problem = `The HTTP tool ${entry.name} has no description or input_schema, so the model knows only its name`;
    return `${source.placeOf([...path, "tools", index])}: ${problem}. Did you mean an MCP server? Then write \`type: mcp\`.`;
  });
  for (const relative of [mcp_config].flat()) {
    const refuse = (message: string): Error => source.error({ path: [...path, "mcp_config"], message });
    const whole = resolveFrom(source.folder, relative);
    const replaced = tools.flatMap((tool) => (tool.type === "mcp" ? tool.name : []));
    const read = readMcpFile(whole, environment, replaced);
    if (!read) throw refuse(`There is no file at ${whole}`);
    for (const tool of tools) {
      const problem = tool.type !== "module" && findNameProblem(tool, [], read.servers);
      if (problem) throw refuse(problem);
    }
    tools.push(...read.servers);
    warnings.push(...read.warnings);
  }
  return { tools, warnings, faults: findFaults(tools, source.placeOf([...path, "tools"])) };
}

function findFaults(tools: ToolEntry[], place: string): string[] {
  const definitions = tools.flatMap((tool) => (tool.type === "server" ? tool.definition : []));
  if (!definitions.some(({ type }) => type === OLDER_CODE_TOOL)) return [];
  const remedy = "Use code_execution_20260120, or give the web tool `allowed_callers: [direct]`";
  return definitions
    .filter(filtersWithCode)
    .map(({ type }) => `${place}: The API refuses ${type} beside ${OLDER_CODE_TOOL}. ${remedy}.`);
}

/** In a `.mcp.json`, an MCP server on HTTP looks exactly like this. */
function isBareHttp({ type, description, input_schema }: Record<string, unknown>): boolean {
  return type === "http" && !description && !input_schema;
}

/** Recognises a server that was pasted from a `.mcp.json`, so that one clear error can replace several. */
function isPastedServer(entry: Record<string, unknown>): boolean {
  if (entry.type === undefined) return "command" in entry || "mcpServers" in entry;
  return MCP_JSON_TYPE.test(String(entry.type)) || (isBareHttp(entry) && "oauth" in entry);
}

function readList(
  source: ConfigSource,
  path: string[],
  given: Record<string, unknown>[],
  protocol: ModelOptions["tool_protocol"],
): ToolEntry[] {
  const tools = given.map((entry, index): ToolConfig & { tool?: unknown } => {
    const at = [...path, index];
    if (isCodeTool(entry.tool)) return { type: "module", path: "", tool: entry.tool };
    if (isPastedServer(entry))
      throw source.error({ path: [...at, "type"], message: `For an MCP server, ${MCP_MEANT}` });
    if (isBareHttp(entry) && !entry.name) {
      throw source.error({ path: [...at, "name"], message: `Required. If this is an MCP server, ${MCP_MEANT}` });
    }
    return source.parse(toolSchemaFor(entry), entry, at);
  });
  const canSearch = tools.some((tool) => tool.type === "server" && tool.name.startsWith("tool_search"));
  return tools.flatMap((tool, index): ToolEntry[] => {
    const refuse = (key: string, message: string): Error => source.error({ path: [...path, index, key], message });
    if (tool.type === "memory_20250818") return [];
    if (tool.type === "server" && protocol === "xml") {
      throw refuse("type", "The API runs server tools only with the native protocol. Remove it, or tool_protocol: xml");
    }
    if ("defer_loading" in tool && tool.defer_loading && !canSearch) {
      const message = "The model could never find the tool. Add { type: tool_search_tool_bm25_20251119 }";
      throw refuse("defer_loading", message);
    }
    const problem = tool.type !== "module" && findNameProblem(tool, tools.slice(0, index), tools);
    if (problem) throw refuse("name", problem);

    if (tool.type === "mcp") return [{ ...tool, cwd: resolveFrom(source.folder, tool.cwd ?? ".") }];
    if (tool.type !== "module") return [tool];
    return [{ ...tool, place: source.placeOf([...path, index]), path: resolveFrom(source.folder, tool.path) }];
  });
}

type Named = { type: string; name?: string };

/** `all` has the agent's MCP servers, each of which owns the names that start with its own. */
export function findNameProblem({ type, name = "" }: Named, earlier: Named[], all: Named[]): string | undefined {
  const taken = earlier.filter((other) => (other.type === "mcp") === (type === "mcp")).map((other) => other.name);
  if (taken.includes(name) || (type !== "mcp" && RESERVED_NAMES.includes(name))) {
    return `The name "${name}" is taken. Choose another`;
  }
  const owner = all.find((other) => other.type === "mcp" && name.startsWith(`${other.name}__`));
  return owner && `Names that start with ${owner.name}__ belong to that MCP server. Choose another than "${name}"`;
}
