import { z } from "zod";
import { storeNameSchema } from "../../domain/files/files.ts";
import { putScheduleSchema, scheduleSchema, viewSchedule } from "../../domain/schedule.ts";
import type { ApiDeps, App } from "../deps.ts";
import { routesOf } from "../route.ts";
import { byName, cursorName, listOf, namedPageQuery, toList } from "../schemas.ts";

const nameParams = z.object({ name: storeNameSchema });

export function addScheduleRoutes(app: App, { schedules }: ApiDeps): void {
  const route = routesOf(app, "schedules");

  route("GET /v1/schedules", "listSchedules", {
    summary: "List schedules, by name",
    querystring: namedPageQuery,
    response: { 200: listOf(scheduleSchema) },
    handler: async ({ query: { cursor, limit } }) =>
      toList(await schedules.list({ after: cursorName(cursor), limit }), viewSchedule, byName),
  });

  route("GET /v1/schedules/:name", "getSchedule", {
    summary: "Get a schedule, with its next run",
    params: nameParams,
    response: { 200: scheduleSchema },
    handler: async ({ params }) => viewSchedule(await schedules.get(params.name)),
  });

  route("PUT /v1/schedules/:name", "putSchedule", {
    summary: "Create or replace a schedule",
    params: nameParams,
    body: putScheduleSchema,
    response: { 200: scheduleSchema, 201: scheduleSchema },
    handler: async ({ params, body }, reply) => {
      const { schedule, created } = await schedules.put(params.name, body);
      return reply.code(created ? 201 : 200).send(viewSchedule(schedule));
    },
  });

  route("DELETE /v1/schedules/:name", "deleteSchedule", {
    summary: "Delete a schedule. Its jobs stay",
    params: nameParams,
    handler: ({ params }) => schedules.remove(params.name),
  });
}
