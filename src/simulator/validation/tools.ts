import { invalid } from "../errors.ts";
import type { ApiRequest, Tool } from "../request.ts";
import { checkInputSchema } from "./input-schemas.ts";
import { TOOLS } from "./schemas.ts";
import { checkShape, unknownTag } from "./shape.ts";

export function checkTools({ tools, params, spec }: ApiRequest): void {
  tools.forEach(checkTool);
  const names = tools.flatMap(({ name }) => name ?? []);
  if (new Set(names).size < names.length) invalid("tools: Tool names must be unique.");
  if (tools.length > 0 && tools.every(isDeferred)) {
    invalid("At least one tool must have defer_loading=false. All tools cannot be deferred.");
  }

  const choice = params.tool_choice;
  if (choice?.type !== "any" && choice?.type !== "tool") return;
  if (!spec.forcedToolChoice) invalid('tool_choice: type "tool" and "any" are not supported for this model.');
  if (tools.length === 0) invalid(`tool_choice.${choice.type} may only be specified while providing tools`);
  if (choice.type === "tool" && !tools.some(({ name }) => name === choice.name)) {
    invalid(`Tool '${choice.name}' not found in provided tools`);
  }
}

function isDeferred(tool: Tool): boolean {
  if (tool.type !== "mcp_toolset") return tool.defer_loading === true;
  const overrides = Object.values<{ defer_loading?: boolean }>(tool.configs ?? {});
  return tool.default_config?.defer_loading === true && overrides.every((config) => config.defer_loading !== false);
}

function checkTool(tool: Tool, i: number): void {
  const type = tool?.type ?? "custom";
  const path = `tools.${i}.${type}`;
  checkShape(TOOLS.get(type) ?? unknownTag(`tools.${i}`, type, TOOLS.keys()), tool, path);
  if (type === "custom") checkInputSchema(tool.input_schema, `${path}.input_schema`);
  if (tool.allowed_domains && tool.blocked_domains) {
    invalid(`${path}: Cannot specify both allowed_domains and blocked_domains`);
  }
}
