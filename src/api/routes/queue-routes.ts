import { queueSchema } from "../../domain/jobs/queue.ts";
import type { ApiDeps, App } from "../deps.ts";
import { ERRORS } from "../schemas.ts";

export function addQueueRoutes(app: App, { queue }: ApiDeps): void {
  const described = (operationId: string, summary: string) => ({
    schema: { tags: ["queue"], operationId, summary, response: { 200: queueSchema, ...ERRORS } },
  });

  app.get("/v1/queue", described("getQueue", "Whether the queue is paused"), () => queue.get());
  app.post("/v1/queue/pause", described("pauseQueue", "Start no job until it is resumed"), () => queue.setPaused(true));
  app.post("/v1/queue/resume", described("resumeQueue", "Start jobs again"), () => queue.setPaused(false));
}
