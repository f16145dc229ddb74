import type { Logger } from "pino";
import type { Agent } from "../config/config.ts";
import { possibleSecrets } from "../config/find-secrets.ts";
import { MEMORY_TOOL } from "../config/tool-config.ts";
import { findNameProblem, type ModuleEntry } from "../config/tool-list.ts";
import { SettingsError } from "../domain/errors.ts";
import type { ToolDefinition } from "../domain/model/model-options.ts";
import type { Connector } from "../domain/model/server-tools.ts";
import { messageOf } from "../util/errors.ts";
import type { Secrets } from "../util/secrets.ts";
import { httpTool } from "./http-tool.ts";
import { McpServer } from "./mcp/server.ts";
import { type LoadedTool, loadModule } from "./module-tool.ts";
import { RECALL_DEFINITION } from "./recall.ts";
import { withSecretsRedacted } from "./redaction.ts";
import type { OutsideTool } from "./tool.ts";

/** What an agent's entries in `longhaul.yaml` come to. */
export interface AgentTools {
  /** What the model is told. Addresses, secrets and rules are no part of it, and MCP tools join later. */
  definitions: ToolDefinition[];
  outside: Map<string, OutsideTool>;
  /** The names of those that run in this process. */
  fromModules: Set<string>;
  servers: Map<string, McpServer>;
  connectors: Connector[];
  closers: (() => unknown)[];
}

interface LoadOptions {
  maxBytes: number;
  secrets: Secrets;
  log: Logger;
}

/** Imports its modules, so that a fault in one stops the start. No MCP server is started before a job needs it. */
export async function loadTools(agent: Agent, options: LoadOptions): Promise<AgentTools> {
  const { maxBytes, secrets, log } = options;
  const tools: AgentTools = {
    definitions: [],
    outside: new Map(),
    fromModules: new Set(),
    servers: new Map(),
    connectors: [],
    closers: [],
  };
  const add = ({ definition, tool, close }: LoadedTool): void => {
    tools.definitions.push(definition);
    tools.outside.set(definition.name, tool);
    if (close) tools.closers.push(close);
  };
  for (const warning of agent.warnings ?? []) log.warn({ agent: agent.name }, warning);
  for (const fault of agent.faults ?? []) log.warn({ agent: agent.name }, fault);
  for (const entry of agent.tools) {
    if (entry.type === "http") {
      const { name, description, input_schema, defer_loading } = entry;
      const tool = withSecretsRedacted(httpTool(entry, maxBytes), secrets, secrets.and(possibleSecrets(entry)));
      add({ definition: { name, description, input_schema, defer_loading }, tool });
    } else if (entry.type === "module") {
      const onError = (error: unknown): never => refuse(entry, secrets.redact(messageOf(error)));
      for (const loaded of await loadModule(entry, maxBytes).catch(onError)) {
        const taken = [...agent.tools, ...[...tools.outside.keys()].map((name) => ({ type: "module", name }))];
        const problem = findNameProblem({ type: "module", name: loaded.definition.name }, taken, agent.tools);
        add(problem ? refuse(entry, `${problem}.`) : { ...loaded, tool: withSecretsRedacted(loaded.tool, secrets) });
        tools.fromModules.add(loaded.definition.name);
      }
    } else if (entry.type === "mcp") {
      const server = new McpServer(entry, {
        ...options,
        log: log.child({ agent: agent.name, mcp_server: entry.name }),
      });
      tools.servers.set(entry.name, server);
      tools.closers.push(() => server.close());
    } else if (entry.type === "server") {
      tools.definitions.push(entry.definition);
      if (entry.connector) tools.connectors.push(entry.connector);
    } else {
      tools.definitions.push(entry);
    }
  }
  return tools;
}

function refuse({ place }: ModuleEntry, message: string): never {
  throw new SettingsError(`${place}: ${message}`);
}

/** With the tools that come of having a memory store, and of being a job. */
export function withOwnTools(
  listed: ToolDefinition[],
  { sharedMemory }: Agent,
  store: string | null,
): ToolDefinition[] {
  const hasMemory = store !== null || sharedMemory.length > 0;
  return [...(hasMemory ? [{ type: "memory_20250818", name: MEMORY_TOOL }] : []), ...listed, RECALL_DEFINITION];
}
