import type { ToolDefinition } from "./model-options.ts";

/** The first group is the tool's name. */
export const SERVER_TOOL_TYPE =
  /^(web_search|web_fetch|code_execution|advisor|tool_search_tool_(?:regex|bm25))(?:_\d{8}|(?<=regex|bm25))$/;

/** A tool of this type has the API itself call a remote MCP server. */
export const CONNECTOR_TYPE = "mcp_toolset";

/** Tells the API where to find the server of an `mcp_toolset`. It may hold a secret, so no snapshot has it. */
export interface Connector {
  type: "url";
  name: string;
  url: string;
  authorization_token?: string;
}

const BETAS: Record<string, string> = {
  code_execution_20250522: "code-execution-2025-05-22",
  advisor_20260301: "advisor-tool-2026-03-01",
  [CONNECTOR_TYPE]: "mcp-client-2026-11-21",
};

export function betasOf(type: string): string[] {
  return [BETAS[type] ?? []].flat();
}

/** From version 20260209, the web tools filter their results with code, unless they may only be called directly. */
export function filtersWithCode({ type = "", allowed_callers }: ToolDefinition): boolean {
  const version = Number(/^web_(?:search|fetch)_(\d{8})$/.exec(type)?.[1]);
  const isDirect = Array.isArray(allowed_callers) && allowed_callers.every((caller) => caller === "direct");
  return version >= 20260209 && !isDirect;
}

export function isServerTool({ type }: ToolDefinition): boolean {
  return type !== undefined && !/^(custom$|memory_|text_editor_)/.test(type);
}
