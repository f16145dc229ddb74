import type { App, JobDeps, MemoryDeps } from "../deps.ts";
import { addControlRoutes } from "./control-routes.ts";
import { addHistoryRoutes } from "./history-routes.ts";
import { addJobRoutes } from "./job-routes.ts";
import { addMemoryRoutes } from "./memory-routes.ts";
import { addScheduleRoutes } from "./schedule-routes.ts";
import { addVersionRoutes } from "./version-routes.ts";
import { addWorkspaceRoutes } from "./workspace-routes.ts";

/** The routes of jobs, memory and schedules, which commands also use with no service. */
export function addWorkRoutes(app: App, deps: JobDeps & MemoryDeps): void {
  addJobRoutes(app, deps);
  addControlRoutes(app, deps);
  addHistoryRoutes(app, deps);
  addWorkspaceRoutes(app, deps);
  addMemoryRoutes(app, deps);
  addVersionRoutes(app, deps);
  addScheduleRoutes(app, deps);
}
