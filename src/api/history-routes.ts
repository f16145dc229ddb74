import { z } from "zod";
import type { Message } from "../domain/content.ts";
import { isoTime, timeSchema } from "../domain/job.ts";
import { streamEvents } from "./event-stream.ts";
import { responseOf } from "./openapi.ts";
import type { ApiParts, App } from "./parts.ts";
import { ERRORS, jobParams, listOf, numberedPageQuery, toList } from "./schemas.ts";

const messageSchema = z
  .object({
    seq: z.number(),
    role: z.enum(["user", "assistant"]),
    content: z.array(z.looseObject({ type: z.string() })).describe("The Messages API's blocks, as they came."),
    step: z.number().describe("The prompt has 0."),
    stop_reason: z.string().nullable(),
    created_at: timeSchema,
  })
  .meta({ id: "Message" });

const eventSchema = z
  .object({ seq: z.number(), type: z.string(), job_id: z.string(), created_at: timeSchema, data: z.unknown() })
  .meta({ id: "Event" });

const eventHeaders = z.looseObject({
  "last-event-id": z
    .string()
    .regex(/^\d{0,15}$/, "Give the seq of the last event that you have")
    .optional(),
});

export function addHistoryRoutes(app: App, parts: ApiParts): void {
  const { jobs, history } = parts.store;
  const common = { tags: ["jobs"], params: jobParams, querystring: numberedPageQuery };
  const bySeq = ({ seq }: { seq: number }): string => String(seq);

  app.get(
    "/v1/jobs/:id/messages",
    {
      schema: {
        ...common,
        operationId: "listMessages",
        summary: "The unedited history, oldest first",
        response: { 200: listOf(messageSchema), ...ERRORS },
      },
    },
    async ({ params, query }) => {
      const { id } = await jobs.get(params.id);
      const page = await history.messages(id, { after: Number(query.cursor ?? 0), limit: query.limit });
      return toList(page, viewMessage, bySeq);
    },
  );

  app.get(
    "/v1/jobs/:id/events",
    {
      exposeHeadRoute: false,
      schema: {
        ...common,
        operationId: "listEvents",
        summary: "List or stream a job's events",
        description:
          "With `Accept: text/event-stream`, a stream that honours `Last-Event-ID` and closes when the job has finished.",
        headers: eventHeaders,
        response: {
          200: responseOf("The events", { "application/json": listOf(eventSchema), "text/event-stream": z.string() }),
          ...ERRORS,
        },
      },
    },
    async ({ params, query, headers }, reply) => {
      const { id } = await jobs.get(params.id);
      const after = Number(query.cursor ?? 0);
      if (!headers.accept?.includes("text/event-stream")) {
        return toList(await history.events(id, { after, limit: query.limit }), (event) => event, bySeq);
      }
      await streamEvents(parts, reply, id, Number(headers["last-event-id"] || after));
      return reply;
    },
  );
}

function viewMessage({ seq, role, content, step, stopReason, createdAt }: Message): z.infer<typeof messageSchema> {
  return { seq, role, content, step, stop_reason: stopReason, created_at: isoTime(createdAt) };
}
