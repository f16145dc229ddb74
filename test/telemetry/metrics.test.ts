import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { byTurn, calls, says, toolUse } from "../../src/simulator/index.ts";
import { boundedLabel } from "../../src/telemetry/labels.ts";
import { withoutWorker } from "../api/helpers.ts";
import { caller } from "../support/caller.js";
import { testWithRedis } from "../support/dispatchers.ts";
import { endpoint, gate, install, running, withTools } from "../support/installation.ts";
import { freePort } from "../support/redis.js";
import { until } from "../support/until.js";
import { busyJob, PRIVATE, scrape } from "./helpers.ts";

const idle = (api) => until(() => scrape(api).then((metric) => metric("worker_runs") === 0 && metric));

test("the metrics agree with the job's own record, failed attempts included", async () => {
  const { fields, ...options } = await busyJob();
  const { api } = await running(options);
  const job = await api.run(fields);
  const metric = await idle(api);

  expect(job).toMatchObject({ status: "completed", steps: 3 });
  const own = { agent: "default", model: job.model };
  expect({
    input_tokens: metric("tokens_total", { ...own, type: "input" }),
    output_tokens: metric("tokens_total", { ...own, type: "output" }),
    cache_read_input_tokens: metric("tokens_total", { ...own, type: "cache_read" }),
    cache_creation_input_tokens: metric("tokens_total", { ...own, type: "cache_write" }),
  }).toEqual(job.usage);
  expect(metric("cost_usd_total", own)).toBeCloseTo(job.cost_usd, 9);
  expect(await api.events(job, "context.cleared")).toHaveLength(1);
  for (const [name, labels, count] of [
    ["jobs", { status: "completed" }, 1],
    ["jobs", { status: "failed" }, 0],
    ["jobs_finished_total", { status: "completed" }, 1],
    ["queue_wait_seconds_count", {}, 1],
    ["step_duration_seconds_count", {}, 3],
    ["context_clearings_total", {}, 1],
    ["retries_total", {}, 1],
    ["model_call_duration_seconds_count", { outcome: "ok" }, 3],
    ["model_call_duration_seconds_count", { outcome: "passing" }, 1],
    ["tool_call_duration_seconds_count", { tool: "memory", outcome: "ok" }, 2],
    ["tool_call_duration_seconds_count", { tool: "lookup", outcome: "error" }, 1],
    ["tool_call_duration_seconds_count", { tool: "other", outcome: "error" }, 1],
  ]) {
    expect(metric(name, labels), `${name} ${JSON.stringify(labels)}`).toBe(count);
  }
  expect(metric.text).not.toMatch(new RegExp(`${PRIVATE}|${job.id}`));
});

test("every metric is named longhaul_*, and is in the manual", async () => {
  const { api } = await withoutWorker();
  const { text, headers } = await api.get("/metrics");
  const names = [...text.matchAll(/^# TYPE (\w+)/gm)].map(([, name]) => name);
  const manual = readFileSync("docs/monitoring.md", "utf8");

  expect(headers["content-type"]).toMatch(/^text\/plain;.*version=0\.0\.4/);
  expect(names.sort()).toEqual([...manual.matchAll(/^\| `(longhaul_\w+)`/gm)].map(([, name]) => name).sort());
});

test("a job that no worker takes shows as waiting, and a delay is no wait", async () => {
  const { api, start, service } = await withoutWorker();
  const delayed = await api.create({ delay_seconds: 3600 });
  expect((await scrape(api))("queue_oldest_wait_seconds")).toBe(0);
  const job = await api.create();
  await until(async () => (await scrape(api))("queue_oldest_wait_seconds") > 0.2);
  expect((await scrape(api))("jobs", { status: "queued" })).toBe(2);

  await api.cancel(delayed);
  await service.close();
  await start();
  const { created_at, started_at } = await api.settled(job);
  const metric = await scrape(api);
  expect(metric("queue_wait_seconds_sum")).toBeCloseTo((Date.parse(started_at) - Date.parse(created_at)) / 1000, 2);
  expect([metric("queue_oldest_wait_seconds"), metric("jobs", { status: "cancelled" })]).toEqual([0, 1]);
});

test("a step that waits for an approval counts once, and so does its call", async () => {
  const end = gate(says("Done."));
  const { api } = await running({
    config: withTools({ name: "deploy", url: (await endpoint()).url, approval: true }),
    model: byTurn(calls(toolUse("deploy", {})), end),
  });
  const job = await api.run();
  await api.decide(job, job.pause.calls[0].tool_use_id, "approve");
  await api.event(job, "tool.finished");
  expect((await scrape(api))("worker_runs")).toBe(1);
  end.open();
  await api.settled(job);
  const metric = await idle(api);

  expect(metric("job_pauses_total", { reason: "approval" })).toBe(1);
  expect([metric("step_duration_seconds_count"), metric("tool_call_duration_seconds_count")]).toEqual([2, 1]);
});

test("callers cannot add series by naming models, and an unknown price is no cost", async () => {
  const { api } = await running({ simulator: { models: { "mine-1": {}, "mine-2": {} } } });
  for (const model of ["mine-1", "mine-2"]) expect(await api.run({ model })).toMatchObject({ status: "completed" });
  const metric = await scrape(api);

  expect(metric.text).not.toContain("mine-");
  expect(metric("model_call_duration_seconds_count", { model: "other" })).toBe(2);
  expect(metric("cost_usd_total")).toBe(0);
});

test("a label keeps its first values, and no more", () => {
  expect(["a", "b", "c", "a"].map(boundedLabel(2))).toEqual(["a", "b", "other", "a"]);
});

test("when the store cannot be read, its figures are left out and the rest is given", async () => {
  const { api, service } = await withoutWorker({ expects: ["errors"] });
  expect((await scrape(api))("store_up")).toBe(1);
  await service.store.close();
  const metric = await scrape(api);

  expect([metric("store_up"), metric("jobs"), metric("queue_oldest_wait_seconds")]).toEqual([0, undefined, undefined]);
  expect(metric("process_resident_memory_bytes")).toBeGreaterThan(0);
});

testWithRedis("a lone worker serves its own metrics and nothing else, under the API's token", async () => {
  const port = await freePort();
  const env = { LONGHAUL_TOKEN: "the-token", LONGHAUL_METRICS_PORT: String(port) };
  const { api, start } = await install({ env });
  await start({ worker: false });
  const service = await start({ api: false });
  const worker = caller(`http://127.0.0.1:${port}`, "the-token");
  await api.run();
  const [ofApi, ofWorker] = [await scrape(api), await idle(worker)];

  expect([ofApi("step_duration_seconds_count"), ofWorker("step_duration_seconds_count")]).toEqual([0, 1]);
  expect([ofApi, ofWorker].map((metric) => metric("jobs", { status: "completed" }))).toEqual([1, 1]);
  for (const { url } of [api, worker]) expect((await caller(url).get("/metrics")).status).toBe(401);
  expect((await worker.get("/v1/jobs")).status).toBe(404);
  await expect(start({ api: false })).rejects.toThrow(`LONGHAUL_METRICS_PORT: Port ${port} is in use.`);
  await service.close();
  await expect(worker.get("/metrics")).rejects.toThrow("ECONNREFUSED");
});

testWithRedis("without a token, a worker's metrics stay on loopback", async () => {
  const port = await freePort();
  const { start } = await install({ env: { LONGHAUL_METRICS_PORT: String(port) } });
  await expect(start({ api: false, env: { LONGHAUL_HOST: "0.0.0.0" } })).rejects.toThrow(
    "LONGHAUL_TOKEN: It is required",
  );
  await start({ api: false });
  const worker = caller(`http://127.0.0.1:${port}`);

  expect((await worker.get("/metrics")).status).toBe(200);
  expect((await worker.get("/metrics", { host: "elsewhere.example" })).status).toBe(403);
});
