import type { FastifyReply } from "fastify";
import { z } from "zod";
import { type Job, jobSchema, viewJob } from "../../domain/jobs/job.ts";
import { createJobSchema, forkJobSchema, jobFilterSchema } from "../../domain/jobs/requests.ts";
import { type ApiDeps, type App, whileConnected } from "../deps.ts";
import { routesOf } from "../route.ts";
import { idPageQuery, jobParams, keyHeaders, listOf, toList } from "../schemas.ts";

const MAX_WAIT_SECONDS = 60;
const WAIT = "Give a number of seconds, from 0 to 60";

const listQuery = idPageQuery("job").extend(jobFilterSchema.shape);

const getQuery = z.strictObject({
  wait: z.coerce
    .number(WAIT)
    .min(0, WAIT)
    .default(0)
    .describe("Seconds to wait while it is queued or running, 60 at most."),
});

export function addJobRoutes(app: App, { jobs, closing }: ApiDeps): void {
  const route = routesOf(app, "jobs");

  route("POST /v1/jobs", "createJob", {
    summary: "Create a job",
    headers: keyHeaders("gives the same job"),
    body: createJobSchema,
    response: { 200: jobSchema, 201: jobSchema },
    handler: async ({ body, headers }, reply) => sendJob(reply, await jobs.create(body, headers["idempotency-key"])),
  });

  route("POST /v1/jobs/:id/fork", "forkJob", {
    summary: "Create a job that continues after a step of this one",
    params: jobParams,
    headers: keyHeaders("gives the same fork"),
    body: forkJobSchema,
    response: { 200: jobSchema, 201: jobSchema },
    handler: async ({ params, body, headers }, reply) =>
      sendJob(reply, await jobs.fork(params.id, body, headers["idempotency-key"])),
  });

  route("GET /v1/jobs", "listJobs", {
    summary: "List jobs, newest first",
    querystring: listQuery,
    response: { 200: listOf(jobSchema) },
    handler: async ({
      query: { cursor, parent_id, id_prefix: idPrefix, waits_for_person: waitsForPerson, ...query },
    }) => {
      const filter = { ...query, idPrefix, waitsForPerson, parentId: parent_id, before: cursor || undefined };
      return toList(await jobs.list(filter), viewJob, ({ id }) => id);
    },
  });

  route("GET /v1/jobs/:id", "getJob", {
    summary: "Get a job, or wait for it",
    params: jobParams,
    querystring: getQuery,
    response: { 200: jobSchema },
    handler: ({ params, query }, reply) =>
      whileConnected(reply, closing, async (waiting) => {
        const timer = setTimeout(() => waiting.abort(), Math.min(query.wait, MAX_WAIT_SECONDS) * 1000);
        if (query.wait === 0) waiting.abort();
        return viewJob(await jobs.wait(params.id, waiting.signal).finally(() => clearTimeout(timer)));
      }),
  });

  route("DELETE /v1/jobs/:id", "eraseJob", {
    summary: "Erase a finished job, with its history, its workspace and its children",
    params: jobParams,
    handler: ({ params }) => jobs.erase(params.id),
  });
}

function sendJob(reply: FastifyReply, { job, created }: { job: Job; created: boolean }): FastifyReply {
  return reply
    .code(created ? 201 : 200)
    .header("location", `/v1/jobs/${job.id}`)
    .send(viewJob(job));
}
