import { z } from "zod";
import type { Agent } from "../../config/config.ts";
import { type AgentView, agentSchema } from "../../domain/jobs/agent-view.ts";
import type { Toolbox } from "../../tools/toolbox.ts";
import type { ApiDeps, App } from "../deps.ts";
import { responseOf } from "../openapi.ts";
import { routesOf } from "../route.ts";
import { byName, errorSchema, listOf, namedPageQuery, pageByName, toList } from "../schemas.ts";

const okSchema = z.object({ status: z.literal("ok") });
const readySchema = okSchema.extend({
  warning: z.string().optional().describe("Why jobs wait for another process, although this one is ready"),
});

export function addAgentRoutes(app: App, { config, toolbox }: ApiDeps): void {
  const route = routesOf(app, "service");
  route("GET /v1/agents", "listAgents", {
    summary: "List agents",
    querystring: namedPageQuery,
    response: { 200: listOf(agentSchema) },
    handler: ({ query }) =>
      toList(pageByName([...config.agents.values()], query), (agent) => viewAgent(agent, toolbox), byName),
  });
}

export function addHealthRoutes(app: App, { checkReadiness }: ApiDeps): void {
  const route = routesOf(app, "service");
  const ok = { status: "ok" } as const;

  route("GET /healthz", "checkHealth", {
    summary: "The process is alive",
    config: { open: true },
    response: { 200: okSchema },
    handler: () => ok,
  });

  route("GET /readyz", "checkReadiness", {
    summary: "It can store and run jobs",
    config: { open: true },
    response: { 200: readySchema, 503: errorSchema },
    handler: async (_request, reply) => {
      const { problem: message, warning } = await checkReadiness();
      return message ? reply.code(503).send({ error: { code: "not_ready", message } }) : { ...ok, warning };
    },
  });
}

export function addMetricsRoute(app: App, { metrics }: Pick<ApiDeps, "metrics">): void {
  const route = routesOf(app, "service");
  route("GET /metrics", "getMetrics", {
    summary: "This process's metrics, for Prometheus",
    response: { 200: responseOf("The metrics", { "text/plain": z.string() }) },
    handler: async (_request, reply) => reply.type(metrics.contentType).send(await metrics.read()),
  });
}

function viewAgent(agent: Agent, toolbox: Toolbox): AgentView {
  const { name, description = null, options, sharedMemory: shared_memory, subagents, limits } = agent;
  const { model, tool_protocol } = options;
  const memory = agent.memory ?? false;
  const tools = toolbox.names(agent);
  return { name, description, model, memory, shared_memory, tool_protocol, tools, subagents, limits };
}
