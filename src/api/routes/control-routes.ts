import { jobSchema, viewJob } from "../../domain/jobs/job.ts";
import { decisionSchema, messageRequestSchema, resumeJobSchema } from "../../domain/jobs/requests.ts";
import type { ApiDeps, App } from "../deps.ts";
import { ERRORS, jobParams, keyHeaders } from "../schemas.ts";

/** What a caller can tell a job. Each gives the job as it then is. */
export function addControlRoutes(app: App, { jobs }: ApiDeps): void {
  const tags = ["jobs"];
  const response = { 200: jobSchema, ...ERRORS };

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

  app.post(
    "/v1/jobs/:id/messages",
    {
      schema: {
        tags,
        operationId: "sendMessage",
        summary: "Steer a job at its next step, or continue a finished one",
        params: jobParams,
        headers: keyHeaders("adds no second message"),
        body: messageRequestSchema,
        response,
      },
    },
    async ({ params, body, headers }) => viewJob(await jobs.say(params.id, body, headers["idempotency-key"])),
  );
}
