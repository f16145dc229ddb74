import { setTimeout as sleep } from "node:timers/promises";
import { median, report } from "../support/report.js";
import { completion, onStage } from "../support/stage.js";
import { runJobs } from "../support/workload.js";

const WARM_UP = 20;
const JOBS = 100;
const TARGET_MS = 25;

/** Both ends are read from the system's one monotonic clock. Each job finds the worker idle. */
export const latency = () =>
  onStage(async (stage) => {
    const [mock, redis] = await Promise.all([stage.mock(), stage.redis()]);
    const { api, submit } = await stage.longhaul(["serve"], { ANTHROPIC_BASE_URL: mock.url, REDIS_URL: redis.url });
    const all = [];
    await runJobs({ count: WARM_UP + JOBS }, async (name) => {
      await sleep(50);
      const sentAt = process.hrtime.bigint();
      await completion(api, await submit(name, 1), 1);
      all.push(Number(BigInt((await mock.seen()).arrivedAt) - sentAt) / 1e6);
    });
    const waits = all.slice(WARM_UP);
    const figures = `${median(waits).toFixed(1)} ms at the median of ${JOBS}, and ${Math.max(...waits).toFixed(0)} at worst`;
    report(`From POST /v1/jobs to the model's request: ${figures} (target ${TARGET_MS})`, median(waits) <= TARGET_MS);
  });
