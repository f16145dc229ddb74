import { existsSync } from "node:fs";
import { pino } from "pino";
import type { Settings } from "../../config/settings.ts";
import { describeClash, queueInUse } from "../../queue/queue-lock.ts";
import { explain } from "../explain.ts";
import { type Finding, findingsOn } from "./finding.ts";

const { ok, warning, failed, skipped } = findingsOn("queue");
const log = pino({ level: "silent" });

export async function checkQueue({ redisUrl, dataDir, postgres }: Settings): Promise<Finding> {
  try {
    const wanted = redisUrl ? "redis" : "embedded";
    const inUse = queueInUse(dataDir);
    if (inUse && inUse !== wanted) return failed(describeClash(dataDir, wanted, inUse));
    if (redisUrl) return await checkRedis(redisUrl);
    if (postgres) {
      return warning("REDIS_URL: It is not set, so this host hears late of other hosts' jobs. Give all one Redis.");
    }
    if (!existsSync(dataDir)) return skipped("The embedded queue needs the store's folder.");
    if (inUse) return ok("The embedded queue is open in a running service.");
    const { openEmbedded } = await import("../../queue/store-dispatcher.ts");
    const backend = await openEmbedded(dataDir, log);
    const problem = await backend.findProblem().finally(() => backend.close());
    return problem
      ? failed(problem)
      : ok("The embedded queue opens, and takes a job. For more than one process, set REDIS_URL.");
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
      const remedy = "Start it, correct the address, or unset it to use the embedded queue.";
      return failed(`REDIS_URL: ${fault.message.replace("reached", () => `reached at ${host}`)} ${remedy}`);
    }
    if (fault) return failed(fault.kind === "paused" ? fault.message : `REDIS_URL: ${fault.message}`);
    const warnings = await backend.findWarnings();
    return warnings.length > 0 ? warning(warnings.join(" ")) : ok(`Redis answers at ${host}, and takes a job.`);
  };
  return examine().finally(() => backend.close());
}
