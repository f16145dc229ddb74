import { setTimeout as sleep } from "node:timers/promises";
import { report } from "../support/report.js";
import { completion, onStage } from "../support/stage.js";
import { cpuMs } from "../support/usage.js";

const SETTLING_MS = 30_000;
const MEASURED_MS = 60_000;
const MAX_PERCENT = 2;

/** A service that has run one job, on each queue. Redis's own time counts too. */
export const idle = () =>
  onStage(async (stage) => {
    const [mock, redis] = await Promise.all([stage.mock(), stage.redis()]);
    const queues = { "the store alone": undefined, Redis: redis };
    const services = [];
    for (const [name, server] of Object.entries(queues)) {
      const { pid, api, submit } = await stage.longhaul(["serve"], {
        ANTHROPIC_BASE_URL: mock.url,
        REDIS_URL: server?.url,
      });
      await completion(api, await submit("idle", 3), 3);
      services.push({ name, pids: server ? [pid, server.pid()] : [pid] });
    }
    await sleep(SETTLING_MS);
    const before = services.map(({ pids }) => cpuMs(...pids));
    await sleep(MEASURED_MS);
    for (const [index, { name, pids }] of services.entries()) {
      const percent = ((cpuMs(...pids) - before[index]) / MEASURED_MS) * 100;
      report(`Idle on ${name}: ${percent.toFixed(2)}% of a core (target under ${MAX_PERCENT})`, percent < MAX_PERCENT);
    }
  });
