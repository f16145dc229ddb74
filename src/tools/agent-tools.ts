import type { Logger } from "pino";
import type { Agent } from "../config/config.ts";
import { possibleSecrets } from "../config/find-secrets.ts";
import { findNameProblem, type ModuleEntry } from "../config/tool-list.ts";
import { SettingsError } from "../domain/errors.ts";
import type { ToolDefinition } from "../domain/model/model-options.ts";
import type { Connector } from "../domain/model/server-tools.ts";
import { messageOf } from "../util/errors.ts";
import type { Secrets } from "../util/secrets.ts";
import { httpTool } from "./http-tool.ts";
import { McpServer } from "./mcp/server.ts";
import { type LoadedTool, loadModule } from "./module-tool.ts";
import { withSecretsRedacted } from "./redaction.ts";
import type { OutsideTool } from "./tool.ts";

/** This holds an agent's tools, once its entries in the configuration have been loaded. */
export interface AgentTools {
  /** The model sees these definitions. They have no addresses, secrets or rules, and MCP tools are added later. */
  definitions: ToolDefinition[];
  outside: Map<string, OutsideTool>;
  /** This names the tools that run in this process. */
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

/** Imports the agent's modules, so that a broken one stops the start. MCP servers start when a job needs them. */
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
  for (const message of [...(agent.warnings ?? []), ...(agent.faults ?? [])]) log.warn({ agent: agent.name }, message);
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
      const serverLog = log.child({ agent: agent.name, mcp_server: entry.name });
      const server = new McpServer(entry, { ...options, log: serverLog });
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
