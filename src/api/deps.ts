import type { FastifyBaseLogger, FastifyInstance, FastifyReply, RawServerDefault } from "fastify";
import type { ZodTypeProvider } from "fastify-type-provider-zod";
import type { Logger } from "pino";
import type { Config } from "../config/config.ts";
import type { Settings } from "../config/settings.ts";
import type { HistoryService } from "../services/history-service.ts";
import type { JobService } from "../services/job-service.ts";
import type { MemoryService } from "../services/memory-service.ts";
import type { QueueService } from "../services/queue-service.ts";
import type { ScheduleService } from "../services/schedule-service.ts";
import type { Sessions } from "../services/session-service.ts";
import type { WebhookService } from "../services/webhook-service.ts";
import type { Metrics } from "../telemetry/metrics.ts";
import type { Toolbox } from "../tools/toolbox.ts";
import { withChildSignal } from "../util/timing.ts";

/** Routes reach the store only through these services. */
export interface ApiDeps {
  settings: Settings;
  config: Config;
  toolbox: Toolbox;
  jobs: JobService;
  history: HistoryService;
  schedules: ScheduleService;
  memories: MemoryService;
  queue: QueueService;
  webhooks: WebhookService;
  sessions: Sessions;
  log: Logger;
  metrics: Metrics;
  /** Says why this process cannot store or run jobs, if it cannot. */
  checkReadiness(): Promise<{ problem?: string; warning?: string }>;
  /** This signal aborts when the server closes, which ends the responses that are still waiting. */
  closing: AbortSignal;
}

export type App = FastifyInstance<
  RawServerDefault,
  FastifyReply["raw"]["req"],
  FastifyReply["raw"],
  FastifyBaseLogger,
  ZodTypeProvider
>;

/** Runs `work` with a controller that is aborted when the caller disconnects or the server closes. */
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
