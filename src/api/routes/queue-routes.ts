import { queueSchema } from "../../domain/jobs/queue.ts";
import type { ApiDeps, App } from "../deps.ts";
import { routesOf } from "../route.ts";

export function addQueueRoutes(app: App, { queue }: ApiDeps): void {
  const route = routesOf(app, "queue");
  const response = { 200: queueSchema };

  route("GET /v1/queue", "getQueue", {
    summary: "Whether the queue is paused",
    response,
    handler: () => queue.get(),
  });

  route("POST /v1/queue/pause", "pauseQueue", {
    summary: "Start no job until it is resumed",
    response,
    handler: () => queue.setPaused(true),
  });

  route("POST /v1/queue/resume", "resumeQueue", {
    summary: "Start jobs again",
    response,
    handler: () => queue.setPaused(false),
  });
}
