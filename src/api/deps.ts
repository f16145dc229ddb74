import type { FastifyBaseLogger, FastifyInstance, FastifyReply, RawServerDefault } from "fastify";
import type { ZodTypeProvider } from "fastify-type-provider-zod";
import type { Logger } from "pino";
import type { Config } from "../config/config.ts";
import type { Settings } from "../config/settings.ts";
import type { Memory } from "../memory/memory.ts";
import type { Model } from "../model/model.ts";
import type { Backend } from "../queue/dispatcher.ts";
import type { JobService } from "../services/job-service.ts";
import type { MemoryService } from "../services/memory-service.ts";
import type { ScheduleService } from "../services/schedule-service.ts";
import type { Store } from "../store/store.ts";
import type { Metrics } from "../telemetry/metrics.ts";
import type { Toolbox } from "../tools/toolbox.ts";
import { withChildSignal } from "../util/timing.ts";

/** What the routes work with. */
export interface ApiDeps {
  settings: Settings;
  config: Config;
  toolbox: Toolbox;
  store: Store;
  jobs: JobService;
  schedules: ScheduleService;
  memory: Memory;
  memories: MemoryService;
  /** Absent when this process has no key. */
  model: Model | undefined;
  backend: Backend;
  log: Logger;
  metrics: Metrics;
  /** Says why this process cannot store or run jobs, if it cannot. */
  checkReadiness(): Promise<{ problem?: string; warning?: string }>;
  /** Raised when the server closes, to end the responses that wait. */
  closing: AbortSignal;
}

/** What the routes of jobs and schedules need, which a command can give them without a queue. */
export type JobDeps = Pick<ApiDeps, "store" | "jobs" | "schedules" | "model" | "log" | "closing"> & {
  backend: Pick<Backend, "liveText">;
};

export type MemoryDeps = Pick<ApiDeps, "store" | "memory" | "memories">;

export type App = FastifyInstance<
  RawServerDefault,
  FastifyReply["raw"]["req"],
  FastifyReply["raw"],
  FastifyBaseLogger,
  ZodTypeProvider
>;

/** Runs `work` with a controller that is aborted when the caller hangs up, or the server closes. */
export function whileConnected<T>(
  reply: FastifyReply,
  closing: AbortSignal,
  work: (connection: AbortController) => Promise<T>,
): Promise<T> {
  return withChildSignal(closing, (connection) => {
    if (reply.raw.destroyed) connection.abort();
    reply.raw.once("close", () => connection.abort());
    return work(connection);
  });
}
