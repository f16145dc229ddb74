import { jobSchema, viewJob } from "../../domain/jobs/job.ts";
import { decisionSchema, messageRequestSchema, resumeJobSchema } from "../../domain/jobs/requests.ts";
import type { ApiDeps, App } from "../deps.ts";
import { routesOf } from "../route.ts";
import { jobParams, keyHeaders } from "../schemas.ts";

/** Each of these routes changes a job, and answers with the job as it then is. */
export function addControlRoutes(app: App, { jobs }: ApiDeps): void {
  const route = routesOf(app, "jobs");

  route("POST /v1/jobs/:id/cancel", "cancelJob", {
    summary: "Cancel a job. It keeps its history, and can be resumed",
    params: jobParams,
    response: { 200: jobSchema },
    handler: async ({ params }) => viewJob(await jobs.cancel(params.id)),
  });

  route("POST /v1/jobs/:id/resume", "resumeJob", {
    summary: "Resume a paused, failed or cancelled job",
    params: jobParams,
    body: resumeJobSchema,
    response: { 200: jobSchema },
    handler: async ({ params, body }) => viewJob(await jobs.resume(params.id, body)),
  });

  route("POST /v1/jobs/:id/decisions", "decideCall", {
    summary: "Approve or deny a call that waits",
    params: jobParams,
    body: decisionSchema,
    response: { 200: jobSchema },
    handler: async ({ params, body: { tool_use_id, ...decision } }) =>
      viewJob(await jobs.decide(params.id, tool_use_id, decision)),
  });

  route("POST /v1/jobs/:id/messages", "sendMessage", {
    summary: "Steer a job at its next step, or continue a finished one",
    params: jobParams,
    headers: keyHeaders("adds no second message"),
    body: messageRequestSchema,
    response: { 200: jobSchema },
    handler: async ({ params, body, headers }) => viewJob(await jobs.say(params.id, body, headers["idempotency-key"])),
  });
}
