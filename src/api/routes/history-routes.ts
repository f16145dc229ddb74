import { z } from "zod";
import { messageSchema } from "../../domain/history/history-views.ts";
import { previewSchema } from "../../domain/history/preview.ts";
import { figuresSchema } from "../../domain/jobs/figures.ts";
import { timeSchema } from "../../domain/jobs/job.ts";
import { type ApiDeps, type App, whileConnected } from "../deps.ts";
import { responseOf } from "../openapi.ts";
import { ERRORS, jobParams, listOf, numberedPageQuery, toList } from "../schemas.ts";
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
  const { jobs, history } = deps;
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
    async ({ params, query: { cursor, limit } }) =>
      toList(await history.messages(params.id, { after: Number(cursor ?? 0), limit }), (message) => message, bySeq),
  );

  app.get(
    "/v1/jobs/:id/steps",
    {
      schema: {
        ...common,
        operationId: "listSteps",
        summary: "The history and the events by step, from any step on",
        querystring: stepsQuery,
        response: { 200: listOf(stepSchema), ...ERRORS },
      },
    },
    async ({ params, query: { cursor, from, limit } }) =>
      toList(
        await history.steps(params.id, Number(cursor || from), limit),
        (step) => step,
        ({ step }) => String(step + 1),
      ),
  );

  app.get(
    "/v1/jobs/:id/figures",
    {
      schema: {
        ...common,
        operationId: "getFigures",
        summary: "Context size, cost and cache share of each step, for a chart",
        querystring: z.strictObject({ after: position.describe("Leave out the events up to this `seq`.") }),
        response: { 200: figuresSchema, ...ERRORS },
      },
    },
    ({ params, query }) => history.figures(params.id, query.after),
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
    ({ params }, reply) => whileConnected(reply, deps.closing, ({ signal }) => history.context(params.id, signal)),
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
      await streamEvents(deps, reply, id, Number(headers["last-event-id"] || after));
      return reply;
    },
  );
}
