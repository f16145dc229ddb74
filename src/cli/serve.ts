import { loadConfig } from "../config/config.ts";
import { type ServiceOptions, startService } from "../runtime/longhaul.ts";
import { within } from "../util/timing.ts";
import { fitHeapTo } from "./heap.ts";
import { createLogger } from "./logger.ts";
import { redactCrashReports } from "./process-setup.ts";
import { describeUnread, readSetup } from "./setup.ts";

/** A supervisor is promised 25 s. Whatever is still open by then is as safe to drop as it is in a crash. */
const STOP_DEADLINE_MS = 24_000;

export interface ServeOptions extends Pick<ServiceOptions, "api" | "worker" | "crashPoint"> {
  stopRequested: Promise<void>;
}

/** Runs the service until it is told to stop. */
export async function serve({ stopRequested, ...roles }: ServeOptions): Promise<void> {
  const { environment, settings } = readSetup();
  const config = loadConfig(settings.configFile, environment);
  redactCrashReports(config.secrets);
  fitHeapTo(settings.concurrency);
  const log = createLogger(settings.logLevel, process.stdout, config.secrets);
  const unread = describeUnread(environment);
  if (unread) log.warn(unread);
  const service = await startService({ settings, config, log, ...roles });

  const { url } = service;
  const queue = settings.redisUrl ? "Redis" : "the embedded queue";
  log.info(
    { url },
    url ? `Longhaul is ready at ${url}, on ${queue}. Open that address for the console.` : "The worker is ready.",
  );
  if (!roles.worker && !settings.redisUrl) {
    log.warn("Jobs are stored but do not run, because no worker can reach the embedded queue. Set REDIS_URL.");
  }

  await stopRequested;
  log.info(roles.worker ? "Stopping. Running calls have 20 s to finish." : "Stopping.");
  const closing = service.close().then(() => true);
  if (await within(STOP_DEADLINE_MS, closing)) log.info("Stopped.");
  else log.warn("Stopped, although some parts had not closed in time. No job is lost.");
}
