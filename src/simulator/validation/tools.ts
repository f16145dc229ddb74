import { invalid } from "../errors.ts";
import type { ApiRequest, Tool } from "../request.ts";
import { TOOLS } from "./schemas.ts";
import { checkShape, unknownTag } from "./shape.ts";

export function isServerTool(tool: Tool): boolean {
  return tool.type?.startsWith("web_") ?? false;
}

export function checkTools({ tools, params, facts }: ApiRequest): void {
  tools.forEach(checkTool);
  if (new Set(tools.map(({ name }) => name)).size < tools.length) invalid("tools: Tool names must be unique.");

  const choice = params.tool_choice;
  if (choice?.type !== "any" && choice?.type !== "tool") return;
  if (!facts.forcedToolChoice) invalid('tool_choice: type "tool" and "any" are not supported for this model.');
  if (tools.length === 0) invalid(`tool_choice.${choice.type} may only be specified while providing tools`);
  if (choice.type === "tool" && !tools.some(({ name }) => name === choice.name)) {
    invalid(`Tool '${choice.name}' not found in provided tools`);
  }
}

function checkTool(tool: Tool, i: number): void {
  const type = tool?.type ?? "custom";
  const path = `tools.${i}.${type}`;
  checkShape(TOOLS.get(type) ?? unknownTag(`tools.${i}`, type, TOOLS.keys()), tool, path);
  if (["oneOf", "allOf", "anyOf"].some((keyword) => tool.input_schema?.[keyword] !== undefined)) {
    invalid(`${path}.input_schema: input_schema does not support oneOf, allOf, or anyOf at the top level`);
  }
  if (tool.allowed_domains && tool.blocked_domains) {
    invalid(`${path}: Cannot specify both allowed_domains and blocked_domains`);
  }
}
