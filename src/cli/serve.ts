import { loadConfig } from "../config/config.ts";
import { SettingsError } from "../domain/errors.ts";
import { createLonghaul, type Setup } from "../runtime/longhaul.ts";
import { within } from "../util/timing.ts";
import { createLogger } from "./logger.ts";
import { keepHeapSmall, prepareProcess } from "./process-setup.ts";
import { describeUnread, readSetup } from "./setup.ts";

/** A supervisor is promised 25 s. Whatever is still open by then is as safe to drop as it is in a crash. */
const STOP_DEADLINE_MS = 24_000;

interface ServeOptions extends Pick<Setup, "api" | "worker" | "crashPoint"> {
  stopRequested: Promise<void>;
}

/** Runs the service until it is told to stop. */
export async function serve({ stopRequested, ...roles }: ServeOptions): Promise<void> {
  const { environment, settings } = readSetup();
  const config = loadConfig(settings.configFile, environment);
  if (!roles.api && !settings.redisUrl) {
    throw new SettingsError(
      "REDIS_URL: A worker on its own needs Redis. Set it, or use `longhaul serve`, which has a worker.",
    );
  }
  prepareProcess(config);
  keepHeapSmall();
  const log = createLogger(settings.logLevel, process.stdout, config.secrets);
  const unread = describeUnread(environment);
  if (unread) log.warn(unread);
  const service = await createLonghaul({ settings, config, log, ...roles });

  const { url } = service;
  const queue = settings.redisUrl ? "on Redis" : "without Redis";
  if (url) log.info({ url }, `Longhaul is ready at ${url}, ${queue}. Open that address for the console.`);
  else log.info("The worker is ready.");
  if (!roles.worker && !settings.redisUrl) {
    log.warn(
      "Jobs are stored but do not run, because this service has no worker and no Redis to reach one. Set REDIS_URL.",
    );
  }

  await stopRequested;
  log.info(roles.worker ? "Stopping. Running calls have 20 s to finish." : "Stopping.");
  const closing = service.close().then(() => true);
  if (await within(STOP_DEADLINE_MS, closing)) log.info("Stopped.");
  else log.warn("Stopped, although some parts had not closed in time. No job is lost.");
}
