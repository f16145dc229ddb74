import { z } from "zod";
import { MESSAGE_KINDS, type Message } from "../domain/content.ts";
import { isoTime, timeSchema } from "../domain/job.ts";
import { previewSchema } from "../domain/preview.ts";
import type { ClearedMark } from "../domain/window.ts";
import { previewContext } from "../jobs/context-preview.ts";
import { readMessages } from "../jobs/messages.ts";
import { streamEvents } from "./event-stream.ts";
import { responseOf } from "./openapi.ts";
import { type App, type JobParts, whileConnected } from "./parts.ts";
import { ERRORS, jobParams, listOf, numberedPageQuery, toList } from "./schemas.ts";

const messageSchema = z
  .object({
    seq: z.number(),
    role: z.enum(["user", "assistant"]),
    kind: z
      .enum(MESSAGE_KINDS)
      .describe("Longhaul itself wrote a `nudge`, a `reminder`, a `handover` or an `opening`."),
    content: z.array(z.looseObject({ type: z.string() })).describe("The Messages API's blocks, as they came."),
    step: z.number().describe("The prompt has 0."),
    stop_reason: z.string().nullable(),
    cleared: z
      .array(z.object({ tool_use_id: z.string(), step: z.number(), inferred: z.literal(true) }))
      .describe(
        "Its results that the API cleared, from `step` on. The API gives only their number, so this is inferred.",
      ),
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

export function addHistoryRoutes(app: App, parts: JobParts): void {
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
      const page = await readMessages(parts.store, id, { after: Number(query.cursor ?? 0), limit: query.limit });
      const cleared = await history.clearedResults(id, [page.items[0]?.seq ?? 0, page.items.at(-1)?.seq ?? 0]);
      return toList(page, (message) => viewMessage(message, cleared), bySeq);
    },
  );

  app.get(
    "/v1/jobs/:id/context",
    {
      schema: {
        tags: common.tags,
        params: jobParams,
        operationId: "previewContext",
        summary: "The API's token count for the job's next request",
        response: { 200: previewSchema, ...ERRORS },
      },
    },
    ({ params }, reply) =>
      whileConnected(reply, parts.closing, ({ signal }) => previewContext(parts, params.id, signal)),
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

function viewMessage(message: Message, marks: ClearedMark[]): z.infer<typeof messageSchema> {
  const { seq, role, kind, content, step, stopReason, createdAt } = message;
  const cleared = marks
    .filter(({ messageSeq }) => messageSeq === seq)
    .map((mark) => ({ tool_use_id: mark.toolUseId, step: mark.step, inferred: true as const }));
  return { seq, role, kind, content, step, stop_reason: stopReason, cleared, created_at: isoTime(createdAt) };
}
