import { DELEGATE_TOOL } from "../domain/children.ts";
import type { ModelOptions } from "../domain/model-options.ts";
import { RECALL_TOOL } from "../domain/passages.ts";
import { resolveFrom } from "./settings.ts";
import { MEMORY_TOOL, type ModuleConfig, type ToolConfig, toolSchemaFor } from "./tool-config.ts";
import type { YamlFile } from "./yaml-file.ts";

/** `place` says where in the file it stands, for the faults that show only when it is imported. */
export type ModuleEntry = ModuleConfig & { place: string };

/** An entry of an agent's `tools`, with whole paths. */
export type ToolEntry = Exclude<ToolConfig, { type: "memory_20250818" | "module" }> | ModuleEntry;

const RESERVED_NAMES = [MEMORY_TOOL, RECALL_TOOL, DELEGATE_TOOL];

export function readTools(
  file: YamlFile,
  path: string[],
  given: Record<string, unknown>[],
  protocol: ModelOptions["tool_protocol"],
): ToolEntry[] {
  const tools = given.map((entry, index) => file.parse(toolSchemaFor(entry), entry, [...path, index]));
  const canSearch = tools.some((tool) => tool.type === "server" && tool.name.startsWith("tool_search"));
  return tools.flatMap((tool, index): ToolEntry[] => {
    const refuse = (key: string, message: string): Error => file.error({ path: [...path, index, key], message });
    if (tool.type === "memory_20250818") return [];
    if (tool.type === "server" && protocol === "xml") {
      throw refuse("type", "The API runs server tools only with the native protocol. Remove it, or tool_protocol: xml");
    }
    if ("defer_loading" in tool && tool.defer_loading && !canSearch) {
      throw refuse(
        "defer_loading",
        "The model could never find the tool. Add { type: tool_search_tool_bm25_20251119 }",
      );
    }
    const problem = tool.type !== "module" && findNameProblem(tool, tools.slice(0, index), tools);
    if (problem) throw refuse("name", problem);

    if (tool.type === "mcp") return [{ ...tool, cwd: resolveFrom(file.folder, tool.cwd ?? ".") }];
    if (tool.type !== "module") return [tool];
    return [{ ...tool, place: file.placeOf([...path, index]), path: resolveFrom(file.folder, tool.path) }];
  });
}

type Named = { type: string; name?: string };

/** `all` has the agent's MCP servers, each of which owns the names that start with its own. */
export function findNameProblem({ type, name = "" }: Named, earlier: Named[], all: Named[]): string | undefined {
  const rivals = earlier.filter((other) => (other.type === "mcp") === (type === "mcp")).map((other) => other.name);
  if (rivals.includes(name) || (type !== "mcp" && RESERVED_NAMES.includes(name))) {
    return `The name "${name}" is taken. Choose another`;
  }
  const owner = all.find((other) => other.type === "mcp" && name.startsWith(`${other.name}__`));
  return owner && `Names that start with ${owner.name}__ belong to that MCP server. Choose another than "${name}"`;
}
