import { until } from "../../test/support/until.js";
import { report } from "../support/report.js";
import { completion, onStage } from "../support/stage.js";
import { peakMemoryMb } from "../support/usage.js";
import { runJobs } from "../support/workload.js";

const JOBS = 1000;
const STEPS = 20;
const MAX_MB = 1000;
const MAX_HOLD_MS = 100;

/** A worker that starts with all the jobs waiting, which is the hardest way for them to arrive. */
export const crowd = () =>
  onStage(async (stage) => {
    const [mock, redis] = await Promise.all([stage.mock(1000), stage.redis()]);
    const env = { ANTHROPIC_BASE_URL: mock.url, REDIS_URL: redis.url };
    const { api, submit, cwd } = await stage.longhaul(["serve", "--no-worker"], env);
    const jobs = [];
    await runJobs({ count: JOBS, atOnce: 10 }, async (name) => jobs.push(await submit(name, STEPS)));
    const worker = await stage.longhaul(["worker"], {
      ...env,
      LONGHAUL_DATA_DIR: `${cwd}/data`,
      LONGHAUL_CONCURRENCY: JOBS,
      NODE_OPTIONS: `--import ${new URL("loop-delay.js", import.meta.url)}`,
    });
    worker.kill("SIGUSR2");
    const startedAt = performance.now();
    await until(async () => (await mock.seen()).finished === JOBS, "the last steps", 600_000);
    const done = [];
    for (const job of jobs) done.push(await completion(api, job, STEPS));
    const seconds = (performance.now() - startedAt) / 1000;
    worker.kill("SIGUSR2");
    const heldMs = Number((await worker.says(/Held for ([\d.]+)/))[1]);

    const { requests, problems } = await mock.seen();
    const firstEnd = done.map(({ finished_at }) => finished_at).sort()[0];
    const atOnce = done.filter(({ started_at }) => started_at < firstEnd).length;
    const isClean = atOnce === JOBS && requests === JOBS * STEPS && problems.length === 0;
    report(
      `${atOnce} jobs ran at once in one worker, and made ${requests} requests in ${seconds.toFixed(0)} s`,
      isClean,
    );
    const peakMb = peakMemoryMb(worker.pid);
    report(`Its memory peaked at ${peakMb.toFixed(0)} MB (target ${MAX_MB})`, peakMb <= MAX_MB);
    report(
      `Its event loop was held for ${heldMs.toFixed(0)} ms at most (target ${MAX_HOLD_MS})`,
      heldMs <= MAX_HOLD_MS,
    );
  });
