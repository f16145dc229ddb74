import { isCodeExecution } from "../blocks.ts";
import { extraInput, invalid } from "../errors.ts";
import { type ApiRequest, BETA, type Tool } from "../request.ts";
import type { Block } from "../types.ts";

const BETA_BY_TYPE: Record<string, string> = {
  code_execution_20250522: BETA.legacyCodeExecution,
  advisor_20260301: BETA.advisor,
  mcp_toolset: BETA.mcp,
};

export function isServerTool(tool: Tool): boolean {
  return /^(web|code_execution|advisor|tool_search_tool|mcp)_/.test(tool.type ?? "");
}

/** Whether the server needs this tool to finish that call. */
export function runsCall(tool: Tool, call: Block): boolean {
  if (call.type === "mcp_tool_use") return tool.mcp_server_name === call.server_name;
  if (!isServerTool(tool)) return false;
  return isCodeExecution(call) ? runsCode(tool) : tool.name === call.name;
}

export function checkServerTools(request: ApiRequest): void {
  request.tools.forEach(({ type }, i) => {
    const beta = BETA_BY_TYPE[type ?? "custom"];
    if (beta && !request.betas.includes(beta)) invalid(`tools.${i}: \`${type}\` requires the \`${beta}\` beta`);
  });
  checkMcpServers(request);
}

/** The later web tools filter their results with code, unless they may only be called directly. */
function runsCode({ name, type, allowed_callers }: Tool): boolean {
  if (name === "code_execution") return true;
  const version = Number(/^web_\w+_(\d+)$/.exec(type ?? "")?.[1]);
  return version >= 20260209 && (allowed_callers?.some((caller: string) => caller !== "direct") ?? true);
}

function checkMcpServers({ params, tools, betas }: ApiRequest): void {
  if (params.mcp_servers && !betas.includes(BETA.mcp)) extraInput("mcp_servers");
  const servers = params.mcp_servers?.map(({ name }) => name) ?? [];
  tools.forEach(({ type, mcp_server_name }, i) => {
    if (type === "mcp_toolset" && !servers.includes(mcp_server_name)) {
      invalid(`tools.${i}.mcp_toolset.mcp_server_name: '${mcp_server_name}' is not defined in \`mcp_servers\``);
    }
  });
  servers.forEach((name, i) => {
    if (servers.indexOf(name) < i) invalid("mcp_servers: MCP server names must be unique.");
    if (tools.filter((tool) => tool.mcp_server_name === name).length !== 1) {
      invalid(`mcp_servers.${i}: '${name}' must be referenced by exactly one \`mcp_toolset\` in \`tools\``);
    }
  });
}
