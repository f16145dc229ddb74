import type { ModelSpec } from "./models.ts";
import type { Block, Json, Message } from "./types.ts";
import type { Edit, Params } from "./validation/schemas.ts";

export const BETA = {
  contextManagement: "context-management-2025-06-27",
  compaction: "compact-2026-01-12",
  thinkingBinding: "thinking-binding-controls-2026-08-01",
  thinkingUpdates: "thinking-display-updates-2026-08-18",
  legacyCodeExecution: "code-execution-2025-05-22",
  advisor: "advisor-tool-2026-03-01",
  mcp: "mcp-client-2026-11-21",
} as const;

export interface Tool {
  /** An MCP toolset has no name. */
  name?: string;
  type?: string | null;
  [field: string]: Json;
}

/** A request of the right shape, with all content as blocks. Its blocks are the logged ones: never change them. */
export interface ApiRequest {
  params: Params;
  betas: string[];
  spec: ModelSpec;
  tools: Tool[];
  system: Block[];
  messages: Message[];
  edits: Edit[];
  thinkingOn: boolean;
}

export function findEdit<T extends Edit["type"]>(request: ApiRequest, type: T): Extract<Edit, { type: T }> | undefined {
  return request.edits.find((edit): edit is Extract<Edit, { type: T }> => edit.type === type);
}
