import type { App, JobParts, MemoryParts } from "../deps.ts";
import { addControlRoutes } from "./control-routes.ts";
import { addHistoryRoutes } from "./history-routes.ts";
import { addJobRoutes } from "./job-routes.ts";
import { addMemoryRoutes } from "./memory-routes.ts";
import { addScheduleRoutes } from "./schedule-routes.ts";
import { addVersionRoutes } from "./version-routes.ts";
import { addWorkspaceRoutes } from "./workspace-routes.ts";

/** The routes of jobs, memory and schedules, which commands also use with no service. */
export function addWorkRoutes(app: App, parts: JobParts & MemoryParts): void {
  addJobRoutes(app, parts);
  addControlRoutes(app, parts);
  addHistoryRoutes(app, parts);
  addWorkspaceRoutes(app, parts);
  addMemoryRoutes(app, parts);
  addVersionRoutes(app, parts);
  addScheduleRoutes(app, parts);
}
