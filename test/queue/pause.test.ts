import { Queue } from "bullmq";
import { Redis } from "ioredis";
import { describe, expect, onTestFinished, test } from "vitest";
import { says } from "../../src/simulator/index.ts";
import { shellIn } from "../cli/helpers.ts";
import { gate, install } from "../support/installation.ts";
import { noQueue, noRedis, QUEUES } from "../support/needs.js";
import { until } from "../support/until.js";

const EVERY_SECOND = { cron: "* * * * * *", overlap: "allow", job: { prompt: "tick" } };

/** Workers look for due jobs at least once a second, so two ticks of a schedule show that they have had their chance. */
async function letWorkersLook(api) {
  const count = async () => (await api.all("/v1/jobs?schedule=clock")).length;
  const before = await count();
  await api.ok("PUT", "/v1/schedules/clock", EVERY_SECOND);
  await until(async () => (await count()) >= before + 2);
  await api.ok("DELETE", "/v1/schedules/clock");
}

describe.for(QUEUES)("on the %s queue", (queue) => {
  test.skipIf(noQueue(queue))("a pause lets running jobs finish, and starts none, also after a restart", async () => {
    const slow = gate(says("Done."));
    const site = await install({ queue, model: ({ task }) => (task === "slow" ? slow() : says("Done.")) });
    const { api, simulator } = site;
    const first = await site.start();
    const busy = await api.create({ prompt: "slow" });
    await until(() => simulator.requests.length === 1);
    expect(await api.ok("GET", "/v1/queue")).toEqual({ paused: false });
    expect(await api.ok("POST", "/v1/queue/pause")).toEqual({ paused: true });
    const waiting = await api.create();
    slow.open();
    expect((await api.settled(busy)).status).toBe("completed");

    await first.close();
    await site.redis?.stop();
    await site.redis?.start();
    await site.start();
    await letWorkersLook(api);
    expect([await api.ok("GET", "/v1/queue"), simulator.requests.length]).toEqual([{ paused: true }, 1]);
    const [board] = (await api.ok("GET", "/queues/api/queues")).queues;
    expect(board.isPaused).toBe(true);

    await api.ok("PUT", "/queues/api/queues/jobs/resume");
    expect(await api.ok("GET", "/v1/queue")).toEqual({ paused: false });
    expect((await api.settled(waiting)).status).toBe("completed");
  });
});

test.skipIf(noRedis)(
  "a pause that release 0.1.0 left in Redis holds after the upgrade, until it is resumed",
  async () => {
    const site = await install({ queue: "redis" });
    const connection = new Redis(site.redis.url);
    onTestFinished(() => connection.disconnect());
    await new Queue("jobs", { connection, prefix: "longhaul" }).pause();
    await site.start();
    const job = await site.api.create();

    await until(async () => (await site.api.ok("GET", "/v1/queue")).paused);
    expect(site.simulator.requests).toEqual([]);
    await site.api.ok("POST", "/v1/queue/resume");
    expect((await site.api.settled(job)).status).toBe("completed");
  },
);

test("with no service, a command says that its job waits for a paused queue, and runs it once that is resumed", async () => {
  const site = await install({ queue: "store" });
  const shell = shellIn(site.folder, site.env);
  await shell.ok("run First");
  expect(await shell.ok("queue pause")).toBe("The queue is paused, so no job starts.\n");
  const run = shell.start("run Second");
  await until(() =>
    run.stderr.includes("The queue is paused, so the job waits. To resume it:\n  longhaul queue resume"),
  );
  const { code, stdout } = await shell.start("check").exited;
  expect([code, stdout]).toEqual([1, expect.stringMatching(/failed +queue +The queue is paused/)]);
  expect([await shell.json("queue status"), site.simulator.requests.length]).toEqual([{ paused: true }, 1]);

  expect(await shell.ok("queue resume")).toBe("The queue is running.\n");
  expect(await run.exited).toMatchObject({ code: 0, stdout: "Done.\n" });
});
