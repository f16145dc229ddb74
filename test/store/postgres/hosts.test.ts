import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { Client } from "../../../src/client/index.ts";
import { byTurn, calls, editor, says, toolUse } from "../../../src/simulator/index.ts";
import { followUps, SHORT_LEASE, write } from "../../control/helpers.ts";
import { testWithRedis } from "../../support/dispatchers.ts";
import { endpoint, gate, install, withTools } from "../../support/installation.ts";
import { until } from "../../support/until.js";
import { startHost } from "./helpers.ts";

const HOUR = 3_600_000;
const senderOf = ({ headers }) => headers.authorization.replace("Bearer ", "");

testWithRedis(
  "a job is followed, steered and cancelled from any host, and its workspace goes with it to another",
  async () => {
    const hooks = await endpoint();
    const config = {
      webhooks: [
        { url: hooks.url, secret: `whsec_${btoa("a key of the test, long enough")}`, events: ["job.completed"] },
      ],
    };
    const never = gate();
    const goOn = (prompt) =>
      followUps(prompt).length > 0 ? calls(editor({ command: "view", path: "a.txt" })) : never();
    const site = await install({ model: byTurn(calls(write("a.txt", "made on the first")), goOn, says("Done.")) });
    const [{ api: one }, { api: two }, first] = await Promise.all([
      startHost(site, "one", { worker: false }, config),
      startHost(site, "two", { worker: false }, config),
      startHost(site, "first", { api: false }, config),
    ]);
    const job = await one.create();
    await until(() => site.simulator.requests.length === 2);
    await two.cancel(job);
    await until(async () => (await site.sql("SELECT lease_until FROM jobs"))[0].lease_until === null);
    first.kill();

    await one.say(job, "Look at it.");
    const followed = (async () => {
      const seen = [];
      for await (const event of new Client({ url: two.url }).jobs.follow(job.id)) seen.push(event);
      return seen;
    })();
    await until(async () => (await two.job(job)).pending_messages === 1);
    const second = await startHost(site, "second", { api: false }, config);

    const seen = await followed;
    expect(seen.filter(({ seq }) => seq)).toEqual(await one.events(job));
    expect(seen.map(({ type }) => type)).toContain("text.delta");
    expect((await two.results(job))[1].content).toContain("made on the first");
    expect(site.simulator.requests.map(senderOf)).toEqual(["first", "first", "second", "second"]);
    await until(async () => (await one.all("/v1/deliveries?status=delivered")).length === 1);
    expect([hooks.calls.length, existsSync(join(second.cwd, "data"))]).toEqual([1, false]);
  },
);

testWithRedis(
  "hosts whose clocks are an hour out take no live lease, start nothing early or twice, and date nothing wrongly",
  async () => {
    const service = await endpoint(() => {});
    const config = withTools({ name: "act", url: service.url, on_crash: "retry" });
    const model = (prompt) => (prompt.task === "slow" && prompt.turn === 0 ? calls(toolUse("act", {})) : says("Done."));
    const site = await install({ model, env: SHORT_LEASE });
    const startedAt = Date.now();
    const behind = await startHost(site, "behind", { clockOffsetMs: -HOUR }, config);
    const slow = await behind.api.create({ prompt: "slow", limits: { max_seconds: 600 } });
    await until(() => service.calls.length === 1);
    const ahead = await startHost(site, "ahead", { clockOffsetMs: HOUR }, config);

    const delayed = await Promise.all([behind, ahead].map(({ api }) => api.create({ delay_seconds: 2 })));
    await ahead.api.ok("PUT", "/v1/schedules/s", { cron: "*/2 * * * * *", overlap: "allow", job: { prompt: "tick" } });
    const { api } = ahead;
    await until(async () => (await api.all("/v1/jobs?schedule=s")).length >= 3);
    await api.ok("DELETE", "/v1/schedules/s");
    service.calls[0].response.end("did it");

    for (const job of await api.all("/v1/jobs")) {
      const { status, created_at, finished_at } = await api.settled(job);
      expect([status, (await api.events(job, "job.started")).length]).toEqual(["completed", 1]);
      expect(Date.parse(created_at)).toBeGreaterThanOrEqual(startedAt);
      expect(Date.parse(finished_at)).toBeLessThanOrEqual(Date.now());
    }
    for (const job of delayed) expect((await api.job(job)).started_at >= job.run_at).toBe(true);
    const ticks = (await api.all("/v1/jobs?schedule=s")).map(({ created_at }) =>
      Math.floor(Date.parse(created_at) / 2000),
    );
    expect([new Set(ticks).size, service.calls.length]).toEqual([ticks.length, 1]);
    expect((await api.all("/v1/jobs")).at(-1).id).toBe(slow.id);
  },
);

testWithRedis("a service without Redis leaves alone the leases of other hosts", async () => {
  const answer = gate(says("Done."));
  const site = await install({ model: answer });
  await site.start();
  const job = await site.api.create();
  await until(() => site.simulator.requests.length === 1);
  const other = await install({ queue: "store", env: { DATABASE_URL: site.env.DATABASE_URL } });
  await other.start();
  expect((await other.api.run()).status).toBe("completed");
  answer.open();
  await site.api.settled(job);
  expect(await site.api.events(job, "job.started")).toHaveLength(1);
});
