import { z } from "zod";
import { deliveryFilterSchema, deliverySchema, viewDelivery, webhookSchema } from "../../domain/delivery.ts";
import type { ApiDeps, App } from "../deps.ts";
import { byName, ERRORS, idPageQuery, listOf, namedPageQuery, pageByName, toList } from "../schemas.ts";

const deliveryQuery = idPageQuery("delivery").extend(deliveryFilterSchema.shape);

export function addWebhookRoutes(app: App, { webhooks }: ApiDeps): void {
  const tags = ["webhooks"];

  app.get(
    "/v1/webhooks",
    {
      schema: {
        tags,
        operationId: "listWebhooks",
        summary: "List the operator's webhooks, with how many deliveries each has left",
        querystring: namedPageQuery,
        response: { 200: listOf(webhookSchema), ...ERRORS },
      },
    },
    async ({ query }) => {
      const { items, more } = pageByName(webhooks.all, query);
      return toList(
        { items: await Promise.all(items.map((webhook) => webhooks.view(webhook))), more },
        (webhook) => webhook,
        byName,
      );
    },
  );

  app.get(
    "/v1/deliveries",
    {
      schema: {
        tags,
        operationId: "listDeliveries",
        summary: "List the deliveries of webhooks, newest first",
        querystring: deliveryQuery,
        response: { 200: listOf(deliverySchema), ...ERRORS },
      },
    },
    async ({ query: { cursor, job_id, ...filter } }) =>
      toList(
        await webhooks.deliveries({ ...filter, jobId: job_id, before: cursor || undefined }),
        viewDelivery,
        ({ id }) => id,
      ),
  );

  app.post(
    "/v1/deliveries/:id/retry",
    {
      schema: {
        tags,
        operationId: "retryDelivery",
        summary: "Send a failed or pending delivery now",
        params: z.object({ id: z.string() }),
        response: { 200: deliverySchema, ...ERRORS },
      },
    },
    async ({ params }) => viewDelivery(await webhooks.retry(params.id)),
  );

  app.post(
    "/v1/deliveries/retry",
    {
      schema: {
        tags,
        operationId: "retryDeliveries",
        summary: "Send every failed delivery again, or those of one webhook",
        body: z.strictObject({ webhook: z.string().optional() }),
        response: { 200: z.object({ retried: z.number() }), ...ERRORS },
      },
    },
    async ({ body }) => ({ retried: await webhooks.retryFailed(body.webhook) }),
  );
}
