import { cpSync, writeFileSync } from "node:fs";
import { Queue } from "bullmq";
import { Redis } from "ioredis";
import { pino } from "pino";
import { describe, expect, inject, onTestFinished, test } from "vitest";
import { openRedis } from "../../src/queue/redis/backend.ts";
import { JobQueue } from "../../src/queue/redis/dispatcher.ts";
import { openEmbedded, templatePath } from "../../src/queue/store-dispatcher.ts";
import { byTurn, calls, says, toolUse } from "../../src/simulator/index.ts";
import { endpoint, gate, install, running, withTools } from "../support/installation.ts";
import { noQueue, noRedis, QUEUES } from "../support/needs.js";
import { until } from "../support/until.js";

const tasks = (simulator) => simulator.requests.map(({ prompt }) => prompt.task);

function connect(url) {
  const connection = new Redis(url);
  onTestFinished(() => connection.disconnect());
  return { connection, queue: new Queue("jobs", { connection, prefix: "longhaul" }) };
}

describe.skipIf(noRedis)("on Redis", () => {
  test.for(["before the start", "later"])(
    "jobs are accepted when it went down %s, and run once, by priority and delay",
    async (when) => {
      const site = await install({ env: { LONGHAUL_CONCURRENCY: "1" } });
      const { api, redis, simulator } = site;
      if (when === "later") await site.start();
      await redis.stop();
      if (when !== "later") await site.start();

      const jobs = [];
      for (const priority of [70, 5, 50]) jobs.push(await api.create({ prompt: `priority ${priority}`, priority }));
      const delayed = await api.create({ prompt: "delayed", priority: 1, delay_seconds: 3600 });
      expect((await api.get("/readyz")).body.error.message).toContain("Redis");
      await redis.start();

      for (const job of jobs) expect((await api.settled(job)).status).toBe("completed");
      expect(tasks(simulator)).toEqual(["priority 5", "priority 50", "priority 70"]);
      const entry = await connect(redis.url).queue.getJob(delayed.id);
      expect(Math.abs(entry.timestamp + entry.delay - Date.parse(delayed.run_at))).toBeLessThan(1000);
      expect((await api.get("/readyz")).status).toBe(200);
    },
  );

  test("jobs are accepted while it hangs", async () => {
    const { api, redis } = await running();
    redis.freeze();
    const job = await api.create();
    await redis.stop();
    await redis.start();
    expect((await api.settled(job)).status).toBe("completed");
  });

  test("an empty restart with an eviction policy disturbs no running job, draws a warning, and the waiting job runs once", async () => {
    const slow = gate(says("Done."));
    const env = { LONGHAUL_CONCURRENCY: "1" };
    const { api, redis, logs, simulator } = await running({
      env,
      model: ({ task }) => (task === "running" ? slow() : says("Done.")),
    });
    const jobs = [await api.create({ prompt: "running" }), await api.create({ prompt: "waiting" })];
    await until(() => simulator.requests.length === 1);
    await redis.stop();
    await redis.start("--maxmemory-policy", "volatile-lru");
    await until(() => logs.some(({ level, msg }) => level === 40 && msg.includes("volatile-lru")));
    slow.open();

    for (const job of jobs) {
      expect((await api.settled(job)).status).toBe("completed");
      expect(await api.events(job, "job.started")).toHaveLength(1);
    }
    expect(tasks(simulator)).toEqual(["running", "waiting"]);
  });

  test("a job that is delivered again to another worker, while its call is out, does not repeat the call", async () => {
    const service = await endpoint(() => {});
    const model = byTurn(calls(toolUse("act", {})), says("Done."));
    const site = await running({
      model,
      env: { LONGHAUL_CONCURRENCY: "1" },
      config: withTools({ name: "act", url: service.url, on_crash: "retry" }),
    });
    const job = await site.api.create();
    await until(() => service.calls.length === 1);
    await site.start({ api: false });
    const { connection, queue } = connect(site.redis.url);
    await connection.flushall();
    await queue.add("default", {}, { jobId: job.id });
    await until(async () => (await queue.getJobState(job.id)) === "delayed");
    service.calls[0].response.end("once");

    expect((await site.api.settled(job)).status).toBe("completed");
    expect(service.calls).toHaveLength(1);
  });

  test("an entry for a job that the store does not have is set aside", async () => {
    const { queue } = connect((await running()).redis.url);
    await queue.add("default", {}, { jobId: "job_stranger" });
    expect(await until(async () => (await queue.getJob("job_stranger")).failedReason)).toBe(
      "The store has no such job.",
    );
  });

  test("a password and a database number work, and wrong ones stop the start", async () => {
    const site = await install();
    await site.redis.stop();
    await site.redis.start("--requirepass", "p@ss");
    const url = (password, database) =>
      `${site.redis.url.replace("//", `//:${encodeURIComponent(password)}@`)}/${database}`;
    for (const REDIS_URL of [url("wrong", 0), url("p@ss", 99), site.redis.url]) {
      await expect(site.start({ env: { REDIS_URL } })).rejects.toThrow(/^REDIS_URL: /);
    }
    await site.start({ env: { REDIS_URL: url("p@ss", 3) } });
    const job = await site.api.run();
    expect(await connect(url("p@ss", 3)).queue.getJob(job.id)).toBeDefined();
  });
});

test.for(QUEUES)("the %s queue keeps its latest 1,000 completed entries", async (kind, { skip }) => {
  skip(noQueue(kind));
  const site = await install({ queue: kind });
  cpSync(inject("queueTemplate"), templatePath(site.folder));
  const log = pino({ level: "silent" });
  const backend = await (site.redis ? openRedis(site.redis.url, log) : openEmbedded(site.folder, log));
  onTestFinished(() => backend.close());
  const queue = new JobQueue(backend, Date.now, log);
  const ids = Array.from({ length: 1005 }, (_, index) => `job_${1000 + index}`);
  await queue.add(ids.map((id) => ({ id, agent: "default", priority: 50, runAt: 0 })));
  const consumer = queue.consume(async () => ({ kind: "done" }), { concurrency: 1, leaseMs: 30_000 });
  await until(async () => (await backend.queue.getCompletedCount()) === ids.length);
  await consumer.stop();
  await queue.trim();

  expect((await backend.queue.getRanges(["completed"], 0, -1)).sort()).toEqual(ids.slice(5));
});

test.for(QUEUES)("a job resumed after the %s queue was emptied keeps its priority", async (queue, { skip }) => {
  skip(noQueue(queue));
  const site = await install({
    queue,
    env: { LONGHAUL_CONCURRENCY: "1" },
    model: ({ task }) => (task === "slow" ? slow() : says("Done.")),
  });
  const slow = gate(says("Done."));
  const { api, simulator } = site;
  const first = await site.start({ worker: false });
  const urgent = await api.cancel(await api.create({ prompt: "urgent", priority: 2 }));
  await api.create({ prompt: "slow", priority: 1 });
  const other = await api.create({ prompt: "other", priority: 100 });
  await first.close();
  await site.redis?.stop();
  await site.redis?.start();
  await site.start();
  await until(async () => (await api.get(`/queues/api/queues/jobs/${urgent.id}`)).status === 200);
  await api.resume(urgent);
  slow.open();

  await Promise.all([urgent, other].map(api.settled));
  expect(tasks(simulator)).toEqual(["slow", "urgent", "other"]);
});

describe("the embedded queue", () => {
  test("serves one process, and says so to a second", async () => {
    const site = await running({ queue: "store" });
    expect(await site.cli(["serve"]).exited).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/^LONGHAUL_DATA_DIR: Another.*REDIS_URL.*\n$/),
    });
  });

  test("is made anew when it does not open, and no job is lost", async () => {
    const site = await install({ queue: "store" });
    const first = await site.start({ worker: false });
    const job = await site.api.create();
    await first.close();
    writeFileSync(site.path("data/queue/empty.tar.gz"), "damaged");
    const serve = site.cli(["serve"]);
    site.api.url = await serve.ready();

    expect(serve.stdout).toContain("made anew");
    expect((await site.api.settled(job)).status).toBe("completed");
  });
});
