import { z } from "zod";
import { jobSchema, statusSchema, viewJob } from "../domain/job.ts";
import { createJobSchema, decisionSchema, resumeJobSchema } from "../domain/requests.ts";
import { waitForJob } from "../jobs/watching.ts";
import { type ApiParts, type App, whileConnected } from "./parts.ts";
import { CURSOR, ERRORS, jobParams, listOf, pageQuery, toList } from "./schemas.ts";

const LONGEST_WAIT_SECONDS = 60;
const WAIT = "Give a number of seconds, from 0 to 60";

const createHeaders = z.looseObject({
  "idempotency-key": z
    .string()
    .min(1, "Give a key, or leave the header out")
    .max(255)
    .optional()
    .describe("A repeat with the same key and body gives the same job."),
});

const listQuery = pageQuery.extend({
  cursor: z
    .string(CURSOR)
    .regex(/^(job_\w+)?$/, CURSOR)
    .optional(),
  status: statusSchema.optional(),
  agent: z.string().optional(),
  memory: z.string().optional(),
  parent_id: z.string().optional(),
});

const getQuery = z.strictObject({
  wait: z.coerce
    .number(WAIT)
    .min(0, WAIT)
    .default(0)
    .describe("Seconds to wait while it is queued or running, 60 at most."),
});

export function addJobRoutes(app: App, { store, jobs, closing }: ApiParts): void {
  const tags = ["jobs"];
  const response = { 200: jobSchema, ...ERRORS };

  app.post(
    "/v1/jobs",
    {
      schema: {
        tags,
        operationId: "createJob",
        summary: "Create a job",
        headers: createHeaders,
        body: createJobSchema,
        response: { 201: jobSchema, ...response },
      },
    },
    async ({ body, headers }, reply) => {
      const { job, created } = await jobs.create(body, headers["idempotency-key"]);
      return reply
        .code(created ? 201 : 200)
        .header("location", `/v1/jobs/${job.id}`)
        .send(viewJob(job));
    },
  );

  app.get(
    "/v1/jobs",
    {
      schema: {
        tags,
        operationId: "listJobs",
        summary: "List jobs, newest first",
        querystring: listQuery,
        response: { 200: listOf(jobSchema), ...ERRORS },
      },
    },
    async ({ query: { cursor, parent_id, ...filter } }) => {
      const page = await store.jobs.list({ ...filter, parentId: parent_id, before: cursor || undefined });
      return toList(page, viewJob, ({ id }) => id);
    },
  );

  app.get(
    "/v1/jobs/:id",
    {
      schema: {
        tags,
        operationId: "getJob",
        summary: "Get a job, or wait for it",
        params: jobParams,
        querystring: getQuery,
        response,
      },
    },
    ({ params, query }, reply) =>
      whileConnected(reply, closing, async (waiting) => {
        const timer = setTimeout(() => waiting.abort(), Math.min(query.wait, LONGEST_WAIT_SECONDS) * 1000);
        if (query.wait === 0) waiting.abort();
        return viewJob(await waitForJob(store, params.id, waiting.signal).finally(() => clearTimeout(timer)));
      }),
  );

  app.post(
    "/v1/jobs/:id/cancel",
    {
      schema: {
        tags,
        operationId: "cancelJob",
        summary: "Cancel a job. It keeps its history, and can be resumed",
        params: jobParams,
        response,
      },
    },
    async ({ params }) => viewJob(await jobs.cancel(params.id)),
  );

  app.post(
    "/v1/jobs/:id/resume",
    {
      schema: {
        tags,
        operationId: "resumeJob",
        summary: "Resume a paused, failed or cancelled job",
        params: jobParams,
        body: resumeJobSchema,
        response,
      },
    },
    async ({ params, body }) => viewJob(await jobs.resume(params.id, body)),
  );

  app.post(
    "/v1/jobs/:id/decisions",
    {
      schema: {
        tags,
        operationId: "decideCall",
        summary: "Approve or deny a call that waits",
        params: jobParams,
        body: decisionSchema,
        response,
      },
    },
    async ({ params, body: { tool_use_id, ...decision } }) =>
      viewJob(await jobs.decide(params.id, tool_use_id, decision)),
  );
}
