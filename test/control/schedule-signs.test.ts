import { expect, test } from "vitest";
import { byTurn, calls, says } from "../../src/simulator/index.ts";
import { withoutWorker } from "../api/helpers.ts";
import { served } from "../cli/helpers.ts";
import { gate } from "../support/installation.ts";
import { until } from "../support/until.js";
import { warnings } from "../tools/helpers.ts";
import { byTask, delegate, VIEW } from "./helpers.ts";

const PATH = "/v1/schedules/digest";
const rule = { cron: "@yearly", job: { prompt: "Write the digest." } };

const blockWarnings = (site) => warnings(site).filter((line) => line.includes("skips its ticks"));

async function tick({ api, sql }) {
  await sql("UPDATE schedules SET next_run_at = 0, last_tick = NULL");
  return until(async () => {
    const schedule = await api.ok("GET", PATH);
    return schedule.last_tick && schedule;
  });
}

test("an ambiguous zone is refused with its meanings, unless the schedule has it already", async () => {
  const { api, sql } = await withoutWorker();
  const put = (timezone) => api.send("PUT", PATH, { ...rule, timezone });
  for (const [timezone, words] of [
    ["BST", /^timezone: BST is ambiguous: it may mean Europe\/London, Asia\/Dhaka or /],
    ["ist", /Asia\/Kolkata, Europe\/Dublin/],
    ["CST", /America\/Chicago.*Asia\/Shanghai/],
    ["PST", /America\/Los_Angeles or Asia\/Manila/],
  ]) {
    expect(await put(timezone)).toMatchObject({
      status: 400,
      body: { error: { message: expect.stringMatching(words) } },
    });
  }
  for (const timezone of ["UTC", "GMT", "CET", "EST", "JST"]) expect((await put(timezone)).status).toBeLessThan(300);

  await sql("UPDATE schedules SET timezone = 'BST'");
  const kept = await api.ok("PUT", PATH, { ...rule, cron: "0 7 * * *", timezone: "BST" });
  expect(kept.next_run_at).toMatch(/T01:00:00/);
  expect((await put("IST")).status).toBe(400);
});

test("a paused job that holds up a schedule is shown on it, and the log warns once for each pause", async () => {
  const site = await served({ model: () => calls(VIEW) });
  const { api, shell } = site;
  await api.ok("PUT", PATH, { ...rule, job: { ...rule.job, limits: { max_steps: 1 } } });
  const job = await api.settled({ id: (await tick(site)).last_job_id });
  const blocker = { job_id: job.id, reason: "limit", message: job.pause.message };
  expect(await api.all("/v1/schedules")).toMatchObject([{ blocked_by: blocker }]);

  await tick(site);
  expect(await tick(site)).toMatchObject({ last_tick: { outcome: "skipped" }, blocked_by: blocker });
  expect(blockWarnings(site)).toEqual([expect.stringMatching(`digest skips its ticks .*${job.id}.*max_steps is 1`)]);
  expect((await shell.run("schedules list")).stderr).toMatch(RegExp(`digest is blocked.*jobs show ${job.id}`, "s"));

  await api.settled(await api.resume(job, { limits: { max_steps: 2 } }));
  await tick(site);
  await until(() => blockWarnings(site).length === 2);
  await api.cancel(job);
  expect((await api.ok("GET", PATH)).blocked_by).toBeNull();
});

test("a parent holds it up only once a child needs a person, and nothing holds up one that may overlap", async () => {
  const working = gate(calls(VIEW));
  const site = await served({
    config: { agents: { default: { subagents: ["helper"] }, helper: { limits: { max_steps: 1 } } } },
    model: byTask({ Write: byTurn(calls(delegate("work", "helper")), says("Done.")), work: working }),
  });
  await site.api.ok("PUT", PATH, rule);
  const parent = await site.api.settled({ id: (await tick(site)).last_job_id });
  expect([(await tick(site)).blocked_by, warnings(site)]).toEqual([null, []]);

  working.open();
  const blocker = await until(async () => (await site.api.ok("GET", PATH)).blocked_by);
  expect(blocker).toEqual({ job_id: parent.id, reason: "children", message: expect.stringContaining("max_steps") });
  expect((await site.api.ok("PUT", PATH, { ...rule, overlap: "allow" })).blocked_by).toBeNull();
});
