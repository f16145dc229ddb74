import type { Agent } from "../config/config.ts";
import { MEMORY_TOOL } from "../config/tool-config.ts";
import type { ToolDefinition } from "../domain/model-options.ts";
import { RECALL_DEFINITION } from "./recall.ts";

/** What the model is told of an agent's tools. Addresses, secrets and rules are no part of it. */
export function toolDefinitions({ tools, sharedMemory }: Agent, store: string | null): ToolDefinition[] {
  const listed = tools.map((tool): ToolDefinition => {
    if (tool.type === "server") return tool.definition;
    if (tool.type !== "http") return tool;
    return { name: tool.name, description: tool.description, input_schema: tool.input_schema };
  });
  const hasMemory = store !== null || sharedMemory.length > 0;
  return [...(hasMemory ? [{ type: "memory_20250818", name: MEMORY_TOOL }] : []), ...listed, RECALL_DEFINITION];
}
