import { existsSync } from "node:fs";
import { mkdtemp, rmdir } from "node:fs/promises";
import { dirname, join } from "node:path";
import { pino } from "pino";
import type { Settings } from "../../config/settings.ts";
import { codeOf } from "../../domain/errors.ts";
import { isQueueInUse } from "../../queue/queue-lock.ts";
import { openStore } from "../../store/store.ts";
import { explain } from "../explain.ts";
import { type Finding, findingsOn } from "./finding.ts";

export async function checkStore(settings: Settings): Promise<Finding> {
  const { ok, failed } = findingsOn("store");
  try {
    const store = await openStore(settings);
    await store.database.probe().finally(() => store.close());
    return ok(`It opens in ${settings.postgres ? "Postgres" : settings.dataDir}, and takes a write.`);
  } catch (error) {
    return failed(explain(error));
  }
}

export async function checkMemory({ memoryDir }: Settings): Promise<Finding> {
  const { ok, failed } = findingsOn("memory");
  let nearest = memoryDir;
  while (!existsSync(nearest) && nearest !== dirname(nearest)) nearest = dirname(nearest);
  try {
    // A name with a dot, which a running service does not take for a store.
    await rmdir(await mkdtemp(join(nearest, ".check-")));
    return ok(`${memoryDir} can be ${nearest === memoryDir ? "written" : "made"}.`);
  } catch (error) {
    return failed(
      `LONGHAUL_MEMORY_DIR: Cannot write in ${nearest} (${codeOf(error)}). Allow it, or name another folder.`,
    );
  }
}

export async function checkQueue({ redisUrl, dataDir, postgres }: Settings): Promise<Finding> {
  const { ok, warning, failed, skipped } = findingsOn("queue");
  try {
    if (redisUrl) {
      const problem = await (await import("../../queue/redis.ts")).probeRedis(redisUrl);
      return problem ? warning(problem) : ok(`Redis answers at ${new URL(redisUrl).host}.`);
    }
    if (postgres)
      return warning("REDIS_URL: It is not set, so this host hears late of other hosts' jobs. Give all one Redis.");
    if (!existsSync(dataDir)) return skipped("The embedded queue needs the store's folder.");
    if (isQueueInUse(dataDir)) return ok("The embedded queue is open in a running service.");
    const { openEmbedded } = await import("../../queue/embedded.ts");
    await (await openEmbedded(dataDir, pino({ level: "silent" }))).close();
    return ok("The embedded queue opens. For more than one process, set REDIS_URL.");
  } catch (error) {
    return failed(explain(error));
  }
}
