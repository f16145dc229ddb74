import { z } from "zod";
import { deliveryFilterSchema, deliverySchema, viewDelivery, webhookSchema } from "../../domain/delivery.ts";
import type { ApiDeps, App } from "../deps.ts";
import { routesOf } from "../route.ts";
import { byName, idPageQuery, listOf, namedPageQuery, pageByName, toList } from "../schemas.ts";

const deliveryQuery = idPageQuery("delivery").extend(deliveryFilterSchema.shape);

export function addWebhookRoutes(app: App, { webhooks }: ApiDeps): void {
  const route = routesOf(app, "webhooks");

  route("GET /v1/webhooks", "listWebhooks", {
    summary: "List the operator's webhooks, with how many deliveries each has left",
    querystring: namedPageQuery,
    response: { 200: listOf(webhookSchema) },
    handler: async ({ query }) => {
      const { items, more } = pageByName(webhooks.all, query);
      const views = await Promise.all(items.map((webhook) => webhooks.view(webhook)));
      return toList({ items: views, more }, (view) => view, byName);
    },
  });

  route("GET /v1/deliveries", "listDeliveries", {
    summary: "List the deliveries of webhooks, newest first",
    querystring: deliveryQuery,
    response: { 200: listOf(deliverySchema) },
    handler: async ({ query: { cursor, job_id, ...filter } }) => {
      const page = await webhooks.deliveries({ ...filter, jobId: job_id, before: cursor || undefined });
      return toList(page, viewDelivery, ({ id }) => id);
    },
  });

  route("POST /v1/deliveries/:id/retry", "retryDelivery", {
    summary: "Send a failed or pending delivery now",
    params: z.object({ id: z.string() }),
    response: { 200: deliverySchema },
    handler: async ({ params }) => viewDelivery(await webhooks.retry(params.id)),
  });

  route("POST /v1/deliveries/retry", "retryDeliveries", {
    summary: "Send every failed delivery again, or those of one webhook",
    body: z.strictObject({ webhook: z.string().optional() }),
    response: { 200: z.object({ retried: z.number() }) },
    handler: async ({ body }) => ({ retried: await webhooks.retryFailed(body.webhook) }),
  });
}
