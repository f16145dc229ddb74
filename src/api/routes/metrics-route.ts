import { z } from "zod";
import type { ApiDeps, App } from "../deps.ts";
import { responseOf } from "../openapi.ts";
import { ERRORS } from "../schemas.ts";

export function addMetricsRoute(app: App, { metrics }: Pick<ApiDeps, "metrics">): void {
  app.get(
    "/metrics",
    {
      schema: {
        tags: ["service"],
        operationId: "getMetrics",
        summary: "This process's metrics, for Prometheus",
        response: { 200: responseOf("The metrics", { "text/plain": z.string() }), ...ERRORS },
      },
    },
    async (_request, reply) => reply.type(metrics.contentType).send(await metrics.read()),
  );
}
