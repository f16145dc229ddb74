import { expect, test } from "vitest";
import { says } from "../../src/simulator/index.ts";
import { nextTickAfter } from "../../src/util/cron.ts";
import { withoutWorker } from "../api/helpers.ts";
import { testWithRedis } from "../support/dispatchers.ts";
import { gate, install, running } from "../support/installation.ts";
import { until } from "../support/until.js";
import { crashing, statusesOf } from "./helpers.ts";

const PATH = "/v1/schedules/digest";
const EVERY_SECOND = "* * * * * *";
const YEARLY = "0 0 1 1 *";
const job = { prompt: "Write the digest." };

const put = (api, fields) => api.ok("PUT", PATH, { cron: EVERY_SECOND, job, ...fields });
const jobsOf = (api) => api.all("/v1/jobs?schedule=digest");
const madeAtLeast = (api, count) => until(async () => (await jobsOf(api)).length >= count, `${count} jobs`);
const tickThat = (api, outcome) =>
  until(async () => {
    const { last_tick } = await api.ok("GET", PATH);
    return last_tick?.outcome === outcome && last_tick;
  });
const dueSince = (site, ms) => site.sql("UPDATE schedules SET next_run_at = ?", Date.now() - ms);

test("a schedule is put, read, replaced and deleted, and shows its next run in its zone", async () => {
  const { api } = await withoutWorker();
  const rule = { cron: "30 7 * * *", timezone: "Asia/Kolkata", job };
  expect(await statusesOf([1, 2].map(() => api.send("PUT", PATH, rule)))).toEqual([200, 201]);
  const schedule = await api.ok("GET", PATH);
  expect(schedule).toMatchObject({ name: "digest", ...rule, overlap: "skip", last_job_id: null, last_tick: null });
  expect(schedule.next_run_at).toMatch(/T02:00:00\.000Z$/);
  expect(await api.all("/v1/schedules")).toEqual([schedule]);
  expect((await put(api, { cron: "@yearly" })).next_run_at).toMatch(/-01-01T00:00:00/);

  expect((await api.send("DELETE", PATH)).status).toBe(204);
  expect(await statusesOf([api.get(PATH), api.send("DELETE", PATH)])).toEqual([404, 404]);
});

test("a wrong rule, zone or job is a 400 that names it", async () => {
  const { api } = await withoutWorker();
  for (const [fields, words] of [
    ...["", "* * *", "61 * * * *", "every day", "@often", "H * * * *"].map((cron) => [{ cron }, /^cron: /]),
    [{ cron: "0 0 30 2 *" }, /^cron: No date fits/],
    ...["Mars/Olympus", "+02:00", ""].map((timezone) => [{ timezone }, /^timezone: Not a known time zone/]),
    [{ overlap: "queue" }, /^overlap: /],
    [{ job: {} }, /^job\.prompt: /],
    [{ job: { ...job, agent: "nobody" } }, /^job\.agent: There is no agent/],
  ]) {
    const { status, body } = await api.send("PUT", PATH, { cron: YEARLY, job, ...fields });
    expect([status, body.error?.message], JSON.stringify(fields)).toEqual([400, expect.stringMatching(words)]);
  }
  expect(await api.all("/v1/schedules")).toEqual([]);
});

test.for([
  ["skips", "2027-03-27T00:00:00Z", ["03-27T01:30", "03-28T01:30", "03-29T00:30"]],
  ["repeats", "2027-10-30T00:00:00Z", ["10-30T00:30", "10-31T00:30", "11-01T01:30"]],
])("a daily rule runs once on the day when the clock %s its hour", ([, from, times]) => {
  // A tick is taken a moment after it is due, and the next is counted from then.
  let now = Date.parse(from);
  const ticks = times.map(() => {
    now = nextTickAfter({ cron: "30 2 * * *", timezone: "Europe/Berlin" }, now + 20);
    return new Date(now).toISOString().slice(5, 16);
  });
  expect(ticks).toEqual(times);
});

test("each tick makes a job, until the schedule is deleted", async () => {
  const { api, logs } = await running();
  await put(api, { job: { ...job, files: { "a.txt": "A" }, metadata: { kind: "digest" } } });
  await madeAtLeast(api, 3);
  await api.ok("DELETE", PATH);
  const made = await jobsOf(api);
  expect(await api.settled(made[0])).toMatchObject({
    status: "completed",
    schedule: "digest",
    metadata: { kind: "digest" },
  });
  expect((await api.get(`/v1/jobs/${made[0].id}/files/a.txt`)).text).toBe("A");

  // Another schedule is the clock by which to see that no more come.
  await api.ok("PUT", "/v1/schedules/clock", { cron: EVERY_SECOND, job });
  await until(async () => (await api.all("/v1/jobs?schedule=clock")).length >= 2);
  expect(await jobsOf(api)).toHaveLength(made.length);
  expect(logs.filter(({ level }) => level >= 40)).toEqual([]);
});

testWithRedis("three processes make one job for each tick", async () => {
  const site = await running();
  await Promise.all([1, 2].map(() => site.spawn({ api: false })));
  await put(site.api, { overlap: "allow" });
  await madeAtLeast(site.api, 6);
  const seconds = (await jobsOf(site.api)).map(({ created_at }) => created_at.slice(0, 19));
  expect(seconds).toEqual([...new Set(seconds)]);
});

test("a tick is skipped while the last job runs, unless overlap is allowed", async () => {
  const model = gate(says("Done."));
  const { api } = await running({ model, env: { LONGHAUL_CONCURRENCY: "1" } });
  await put(api);
  const { message } = await tickThat(api, "skipped");
  expect((await jobsOf(api)).map(({ id }) => id)).toEqual([/job_\w+/.exec(message)[0]]);
  await put(api, { overlap: "allow" });
  await madeAtLeast(api, 3);
  await put(api);
  model.open();
  await madeAtLeast(api, (await jobsOf(api)).length + 1);
});

test("after downtime one job catches up, also when a deployment puts the schedule again", async () => {
  const site = await install();
  const { api } = site;
  const down = await site.start({ worker: false });
  const rule = { cron: YEARLY, overlap: "allow" };
  const { next_run_at } = await put(api, rule);
  await dueSince(site, 5 * 366 * 86_400_000);
  await put(api, rule);
  await down.close(0);

  await site.start();
  await tickThat(api, "created");
  expect((await api.ok("GET", PATH)).next_run_at).toBe(next_run_at);
  expect(await jobsOf(api)).toHaveLength(1);
});

testWithRedis("it ticks while Redis is away, and goes on with an empty one", async () => {
  const { api, redis } = await running({ expects: ["errors"] });
  await put(api, { overlap: "allow", timezone: "Europe/Oslo" });
  await madeAtLeast(api, 1);

  await redis.stop();
  await madeAtLeast(api, (await jobsOf(api)).length + 2);
  const [meanwhile] = await jobsOf(api);
  await redis.start();
  expect((await api.settled(meanwhile)).status).toBe("completed");
  await madeAtLeast(api, (await jobsOf(api)).length + 1);
  expect((await api.settled((await jobsOf(api))[0])).status).toBe("completed");
});

test("a tick whose agent has been removed says so on the schedule", async () => {
  const site = await install({ config: { agents: { writer: {} } } });
  const before = await site.start({ worker: false });
  await put(site.api, { job: { ...job, agent: "writer" } });
  await before.close(0);
  site.configure({});
  await site.start();
  expect((await tickThat(site.api, "failed")).message).toMatch(/^job\.agent: There is no agent "writer"/);
});

test.for(["tick:before-save", "job:before-enqueue"])("a tick makes one job through kill -9 at %s", async (point) => {
  const { api } = await crashing(point, {}, async (site) => {
    await put(site.api, { cron: YEARLY, overlap: "allow" });
    await dueSince(site, 60_000);
  });
  await tickThat(api, "created");
  const jobs = await jobsOf(api);
  expect(jobs).toHaveLength(1);
  expect((await api.settled(jobs[0])).status).toBe("completed");
});
