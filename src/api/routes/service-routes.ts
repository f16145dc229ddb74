import { z } from "zod";
import type { Agent } from "../../config/config.ts";
import { type AgentView, agentSchema } from "../../domain/jobs/agent-view.ts";
import type { Toolbox } from "../../tools/toolbox.ts";
import type { ApiDeps, App } from "../deps.ts";
import { byName, ERRORS, errorSchema, listOf, namedPageQuery, pageByName, toList } from "../schemas.ts";

const okSchema = z.object({ status: z.literal("ok") });
const readySchema = okSchema.extend({
  warning: z.string().optional().describe("Why jobs wait for another process, although this one is ready"),
});

const tags = ["service"];

export function addAgentRoutes(app: App, { config, toolbox }: ApiDeps): void {
  app.get(
    "/v1/agents",
    {
      schema: {
        tags,
        operationId: "listAgents",
        summary: "List agents",
        querystring: namedPageQuery,
        response: { 200: listOf(agentSchema), ...ERRORS },
      },
    },
    ({ query }) => toList(pageByName([...config.agents.values()], query), (agent) => viewAgent(agent, toolbox), byName),
  );
}

export function addHealthRoutes(app: App, { checkReadiness }: ApiDeps): void {
  const ok = { status: "ok" } as const;

  app.get(
    "/healthz",
    {
      config: { open: true },
      schema: {
        tags,
        operationId: "checkHealth",
        summary: "The process is alive",
        security: [],
        response: { 200: okSchema },
      },
    },
    () => ok,
  );

  app.get(
    "/readyz",
    {
      config: { open: true },
      schema: {
        tags,
        operationId: "checkReadiness",
        summary: "It can store and run jobs",
        security: [],
        response: { 200: readySchema, 503: errorSchema },
      },
    },
    async (_request, reply) => {
      const { problem: message, warning } = await checkReadiness();
      return message ? reply.code(503).send({ error: { code: "not_ready", message } }) : { ...ok, warning };
    },
  );
}

function viewAgent(agent: Agent, toolbox: Toolbox): AgentView {
  const { name, description = null, options, memory, sharedMemory, subagents, limits } = agent;
  const { model, tool_protocol } = options;
  const tools = toolbox.names(agent);
  return {
    name,
    description,
    model,
    memory: memory ?? false,
    shared_memory: sharedMemory,
    tool_protocol,
    tools,
    subagents,
    limits,
  };
}
