import { Queue, Worker } from "bullmq";
import { Redis } from "ioredis";
import { expect, onTestFinished, test } from "vitest";
import { byTurn, calls, says, toolUse } from "../../src/simulator/index.ts";
import { writeTree } from "../cli/helpers.ts";
import { testWithoutRedis, testWithRedis } from "../support/dispatchers.ts";
import { endpoint, gate, install, running, withTools } from "../support/installation.ts";
import { until } from "../support/until.js";

const tasks = (simulator) => simulator.requests.map(({ prompt }) => prompt.task);

function connect(url) {
  const connection = new Redis(url);
  onTestFinished(() => connection.disconnect());
  return { connection, queue: new Queue("jobs", { connection, prefix: "longhaul" }) };
}

testWithRedis.for(["before the start", "later"])(
  "jobs are accepted when Redis went down %s, and run once, by priority and delay",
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

testWithRedis("jobs are accepted while Redis hangs", async () => {
  const { api, redis } = await running();
  redis.freeze();
  const job = await api.create();
  await redis.stop();
  await redis.start();
  expect((await api.settled(job)).status).toBe("completed");
});

testWithRedis(
  "an empty restart of Redis with an eviction policy disturbs no running job, draws a warning, and the waiting job runs once",
  async () => {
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
  },
);

testWithRedis(
  "a job that is delivered again to another worker, while its call is out, does not repeat the call",
  async () => {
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
  },
);

testWithRedis("an entry in Redis for a job that the store does not have is set aside", async () => {
  const { queue } = connect((await running()).redis.url);
  await queue.add("default", {}, { jobId: "job_stranger" });
  expect(await until(async () => (await queue.getJob("job_stranger")).failedReason)).toBe("The store has no such job.");
});

testWithRedis("a password and a database number for Redis work, and wrong ones stop the start", async () => {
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

testWithRedis("Redis keeps only its latest 1,000 completed entries", async () => {
  const site = await install();
  const { queue } = connect(site.redis.url);
  // A bare BullMQ worker completes the older entries, since it removes none and costs far less than real jobs.
  const older = Array.from({ length: 1004 }, (_, index) => `job_${1000 + index}`);
  await queue.addBulk(older.map((jobId) => ({ name: "default", data: {}, opts: { jobId } })));
  const bare = new Worker("jobs", async () => {}, { connection: { url: site.redis.url }, prefix: "longhaul" });
  await until(async () => (await queue.getCompletedCount()) === older.length).finally(() => bare.close());
  await site.start();
  const { id } = await site.api.run();
  await until(async () => (await queue.getJobState(id)) === "completed");

  expect(new Set(await queue.getRanges(["completed"], 0, -1))).toEqual(new Set([...older.slice(5), id]));
});

test("a job resumed after a restart that emptied the dispatcher keeps its priority", async () => {
  const site = await install({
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
  await until(() => simulator.requests.length === 1);
  await api.resume(urgent);
  slow.open();

  await Promise.all([urgent, other].map(api.settled));
  expect(tasks(simulator)).toEqual(["slow", "urgent", "other"]);
});

testWithoutRedis("without Redis, a data folder serves one process, and says so to a second", async () => {
  const site = await running();
  expect(await site.cli(["serve"]).exited).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/^LONGHAUL_DATA_DIR: Another.*REDIS_URL.*\n$/),
  });
});

testWithoutRedis("a queue folder that an earlier release left, even a damaged one, loses no job", async () => {
  const site = await install();
  const first = await site.start({ worker: false });
  const job = await site.api.create();
  await first.close();
  writeTree(site.folder, { "data/queue/empty.tar.gz": "damaged" });
  await site.start();

  expect((await site.api.settled(job)).status).toBe("completed");
});
