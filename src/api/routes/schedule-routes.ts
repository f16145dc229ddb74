import { z } from "zod";
import { storeNameSchema } from "../../domain/files/files.ts";
import { putScheduleSchema, scheduleSchema, viewSchedule } from "../../domain/schedule.ts";
import type { ApiDeps, App } from "../deps.ts";
import { byName, cursorName, DONE, ERRORS, listOf, namedPageQuery, toList } from "../schemas.ts";

export function addScheduleRoutes(app: App, { schedules }: ApiDeps): void {
  const tags = ["schedules"];
  const one = { tags, params: z.object({ name: storeNameSchema }) };
  const response = { 200: scheduleSchema, ...ERRORS };

  app.get(
    "/v1/schedules",
    {
      schema: {
        tags,
        operationId: "listSchedules",
        summary: "List schedules, by name",
        querystring: namedPageQuery,
        response: { 200: listOf(scheduleSchema), ...ERRORS },
      },
    },
    async ({ query: { cursor, limit } }) =>
      toList(await schedules.list({ after: cursorName(cursor), limit }), viewSchedule, byName),
  );

  app.get(
    "/v1/schedules/:name",
    { schema: { ...one, operationId: "getSchedule", summary: "Get a schedule, with its next run", response } },
    async ({ params }) => viewSchedule(await schedules.get(params.name)),
  );

  app.put(
    "/v1/schedules/:name",
    {
      schema: {
        ...one,
        operationId: "putSchedule",
        summary: "Create or replace a schedule",
        body: putScheduleSchema,
        response: { 201: scheduleSchema, ...response },
      },
    },
    async ({ params, body }, reply) => {
      const { schedule, created } = await schedules.put(params.name, body);
      return reply.code(created ? 201 : 200).send(viewSchedule(schedule));
    },
  );

  app.delete(
    "/v1/schedules/:name",
    { schema: { ...one, operationId: "deleteSchedule", summary: "Delete a schedule. Its jobs stay", response: DONE } },
    async ({ params }, reply) => {
      await schedules.remove(params.name);
      return reply.code(204).send(null);
    },
  );
}
