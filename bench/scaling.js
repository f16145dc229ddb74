// Postgres and Redis, with workers that share no disk: do four workers make four times the steps, and what does a step cost?

import { setTimeout as sleep } from "node:timers/promises";
import { query } from "../test/support/postgres.js";
import { until } from "../test/support/until.js";
import { report } from "./support/report.js";
import { onStage } from "./support/stage.js";
import { cpuMs, peakMemoryMb } from "./support/usage.js";
import { runJobs } from "./support/workload.js";

const JOBS_EACH = 50;
const STEP_MS = 1000;
const WARM_UP_STEPS = 20;
const MEASURED_MS = 30_000;
const MIN_GAIN = 3.5;

const STORED = `
  SELECT (SELECT sum(steps) FROM longhaul.jobs)::float8 AS steps, pg_database_size(current_database()) AS disk,
    (pg_current_wal_lsn() - '0/0')::float8 AS log, txid_snapshot_xmax(txid_current_snapshot()) AS commits`;

const measure = (count) =>
  onStage(async (stage) => {
    const [mock, redis, postgres] = await Promise.all([stage.mock(STEP_MS), stage.redis(), stage.postgres()]);
    const env = { ANTHROPIC_BASE_URL: mock.url, REDIS_URL: redis.url, DATABASE_URL: postgres.url };
    const service = await stage.longhaul(["serve", "--no-worker"], env);
    const startWorker = () => stage.longhaul(["worker"], { ...env, LONGHAUL_CONCURRENCY: JOBS_EACH });
    const workers = await Promise.all(Array.from({ length: count }, startWorker));
    await runJobs({ count: count * JOBS_EACH }, (name) => service.submit(name, 1000));
    await until(async () => (await mock.seen()).requests > count * JOBS_EACH * WARM_UP_STEPS, "the warm-up", 120_000);

    const sample = async () => ({
      ...(await query(postgres.url, STORED))[0],
      at: performance.now(),
      workers: cpuMs(...workers.map(({ pid }) => pid)),
      postgres: cpuMs(postgres.pid()),
      redis: cpuMs(redis.pid()),
    });
    const before = await sample();
    await sleep(MEASURED_MS);
    const after = await sample();
    const { problems } = await mock.seen();
    if (problems.length > 0) throw new Error(problems[0]);
    const steps = after.steps - before.steps;
    const perStep = (name, unit = 1) => Number(((after[name] - before[name]) / steps / unit).toFixed(2));
    return {
      "steps a second": Number((steps / ((after.at - before.at) / 1000)).toFixed(1)),
      "workers' CPU ms a step": perStep("workers"),
      "Postgres's CPU ms a step": perStep("postgres"),
      "Redis's CPU ms a step": perStep("redis"),
      "commits a step": perStep("commits"),
      "KB of log a step": perStep("log", 1024),
      "KB of disk a step": perStep("disk", 1024),
      "peak MB of a worker": Math.round(Math.max(...workers.map(({ pid }) => peakMemoryMb(pid)))),
    };
  });

const [one, four] = [await measure(1), await measure(4)];
console.table(
  Object.fromEntries(Object.keys(one).map((name) => [name, { "1 worker": one[name], "4 workers": four[name] }])),
);
const gain = four["steps a second"] / one["steps a second"];
report(`Four workers store ${gain.toFixed(2)} times the steps of one (target ${MIN_GAIN})`, gain >= MIN_GAIN);
