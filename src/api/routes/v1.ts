import type { ApiDeps, App } from "../deps.ts";
import { addControlRoutes } from "./control-routes.ts";
import { addHistoryRoutes } from "./history-routes.ts";
import { addJobRoutes } from "./job-routes.ts";
import { addMemoryRoutes } from "./memory-routes.ts";
import { addQueueRoutes } from "./queue-routes.ts";
import { addScheduleRoutes } from "./schedule-routes.ts";
import { addAgentRoutes } from "./service-routes.ts";
import { addVersionRoutes } from "./version-routes.ts";
import { addWebhookRoutes } from "./webhook-routes.ts";
import { addWorkspaceRoutes } from "./workspace-routes.ts";

/** Adds the routes under `/v1`, which the library and the commands also call with no port. */
export function addV1Routes(app: App, deps: ApiDeps): void {
  addJobRoutes(app, deps);
  addControlRoutes(app, deps);
  addHistoryRoutes(app, deps);
  addWorkspaceRoutes(app, deps);
  addMemoryRoutes(app, deps);
  addVersionRoutes(app, deps);
  addScheduleRoutes(app, deps);
  addQueueRoutes(app, deps);
  addWebhookRoutes(app, deps);
  addAgentRoutes(app, deps);
}
