import { pino } from "pino";
import type { Settings } from "../../config/settings.ts";
import { describeClash, queueInUse } from "../../queue/locks.ts";
import { openStore } from "../../store/store.ts";
import { explain } from "../explain.ts";
import { type Finding, findingsOn } from "./finding.ts";

const { ok, warning, failed, skipped } = findingsOn("queue");
const log = pino({ level: "silent" });

export async function checkQueue(settings: Settings, { hasStore = false } = {}): Promise<Finding> {
  const { redisUrl, dataDir, postgres } = settings;
  try {
    const wanted = redisUrl ? "redis" : "store";
    const inUse = queueInUse(dataDir);
    if (inUse && inUse !== wanted) return failed(describeClash(dataDir, wanted, inUse));
    const store = hasStore ? await openStore(settings) : undefined;
    const isPaused = await store?.queue.isPaused().finally(store.close);
    if (isPaused) return failed("The queue is paused, so no job starts. `longhaul queue resume` starts them.");
    if (redisUrl) return await checkRedis(redisUrl);
    if (postgres) {
      return warning("REDIS_URL: It is not set, so this host hears late of other hosts' jobs. Give all one Redis.");
    }
    if (!hasStore) return skipped("Jobs are taken from the store, which has to open first.");
    return ok("Jobs are taken straight from the store. For more than one process, set REDIS_URL.");
  } catch (error) {
    return failed(explain(error));
  }
}

async function checkRedis(url: string): Promise<Finding> {
  const { host } = new URL(url);
  const backend = await (await import("../../queue/redis/backend.ts")).openRedis(url, log);
  const examine = async (): Promise<Finding> => {
    const fault = await backend.findFault();
    if (fault?.kind === "unreachable") {
      const remedy = "Start it, correct the address, or unset it to run without Redis.";
      return failed(`REDIS_URL: ${fault.message.replace("reached", () => `reached at ${host}`)} ${remedy}`);
    }
    if (fault) return failed(fault.kind === "paused" ? fault.message : `REDIS_URL: ${fault.message}`);
    const warnings = await backend.findWarnings();
    return warnings.length > 0 ? warning(warnings.join(" ")) : ok(`Redis answers at ${host}, and takes a job.`);
  };
  return examine().finally(() => backend.close());
}
