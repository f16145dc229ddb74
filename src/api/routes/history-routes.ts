import { z } from "zod";
import { messageSchema } from "../../domain/history/history-views.ts";
import { previewSchema } from "../../domain/history/preview.ts";
import { figuresSchema } from "../../domain/jobs/figures.ts";
import { timeSchema } from "../../domain/jobs/job.ts";
import { type ApiDeps, type App, whileConnected } from "../deps.ts";
import { responseOf } from "../openapi.ts";
import { routesOf } from "../route.ts";
import { jobParams, listOf, numberedPageQuery, toList } from "../schemas.ts";
import { streamEvents } from "./event-stream.ts";

const eventSchema = z
  .object({ seq: z.number(), type: z.string(), job_id: z.string(), created_at: timeSchema, data: z.unknown() })
  .meta({ id: "Event" });

const stepSchema = z
  .object({
    step: z.number().describe("0 has the task."),
    messages: z.array(messageSchema).describe("Calls and results are blocks here, whatever the tool protocol."),
    events: z.array(eventSchema).describe("From the step's `model.responded` up to the next one."),
  })
  .meta({ id: "Step" });

const NUMBER = "Give a whole number from 0 to 2,000,000,000";
const position = z.coerce.number(NUMBER).int(NUMBER).min(0, NUMBER).max(2e9, NUMBER).default(0);

const stepsQuery = numberedPageQuery.extend({
  cursor: numberedPageQuery.shape.cursor.describe("It takes the place of `from`."),
  from: position.describe("The first step."),
});

const eventHeaders = z.looseObject({
  "last-event-id": z
    .string()
    .regex(/^\d{0,15}$/, "Give the seq of the last event that you have")
    .optional(),
});

export function addHistoryRoutes(app: App, deps: ApiDeps): void {
  const route = routesOf(app, "jobs");
  const { jobs, history } = deps;
  const bySeq = ({ seq }: { seq: number }): string => String(seq);
  const byStep = ({ step }: { step: number }): string => String(step + 1);

  route("GET /v1/jobs/:id/messages", "listMessages", {
    summary: "The unedited history, oldest first",
    params: jobParams,
    querystring: numberedPageQuery,
    response: { 200: listOf(messageSchema) },
    handler: async ({ params, query: { cursor, limit } }) =>
      toList(await history.messages(params.id, { after: Number(cursor ?? 0), limit }), (message) => message, bySeq),
  });

  route("GET /v1/jobs/:id/steps", "listSteps", {
    summary: "The history and the events by step, from any step on",
    params: jobParams,
    querystring: stepsQuery,
    response: { 200: listOf(stepSchema) },
    handler: async ({ params, query: { cursor, from, limit } }) =>
      toList(await history.steps(params.id, Number(cursor || from), limit), (step) => step, byStep),
  });

  route("GET /v1/jobs/:id/figures", "getFigures", {
    summary: "Context size, cost and cache share of each step, for a chart",
    params: jobParams,
    querystring: z.strictObject({ after: position.describe("Leave out the events up to this `seq`.") }),
    response: { 200: figuresSchema },
    handler: ({ params, query }) => history.figures(params.id, query.after),
  });

  route("GET /v1/jobs/:id/context", "previewContext", {
    summary: "The API's token count for the job's next request",
    params: jobParams,
    response: { 200: previewSchema },
    handler: ({ params }, reply) =>
      whileConnected(reply, deps.closing, ({ signal }) => history.context(params.id, signal)),
  });

  route("GET /v1/jobs/:id/events", "listEvents", {
    summary: "List or stream a job's events",
    description:
      "With `Accept: text/event-stream`, a stream that honours `Last-Event-ID` and closes when the job has finished.",
    exposeHeadRoute: false,
    params: jobParams,
    querystring: numberedPageQuery,
    headers: eventHeaders,
    response: {
      200: responseOf("The events", { "application/json": listOf(eventSchema), "text/event-stream": z.string() }),
    },
    handler: async ({ params, query, headers }, reply) => {
      const { id } = await jobs.get(params.id);
      const after = Number(query.cursor ?? 0);
      if (!headers.accept?.includes("text/event-stream")) {
        return toList(await history.events(id, { after, limit: query.limit }), (event) => event, bySeq);
      }
      await streamEvents(deps, reply, id, Number(headers["last-event-id"] || after));
      return reply;
    },
  });
}
