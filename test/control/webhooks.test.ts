import { Webhook } from "standardwebhooks";
import { expect, test } from "vitest";
import { nextAttemptAt, RETRY_FOR_MS } from "../../src/domain/delivery.ts";
import { testWithRedis } from "../support/dispatchers.ts";
import { endpoint, install, running } from "../support/installation.ts";
import { until } from "../support/until.js";
import { listener, SHORT_LEASE, statusesOf } from "./helpers.ts";

const secret = `whsec_${btoa("a key of thirty-two bytes, or so")}`;
const hook = ({ url }, fields) => ({ name: "app", url: `${url}/hooks/path-secret`, secret, ...fields });
const received = (receiver, count) => until(() => receiver.calls.length >= count, `${count} deliveries`);
const verified = ({ body, headers }, key = new Webhook(secret)) => key.verify(body, headers);
const deliveries = (api, status, count = 1) =>
  until(async () => {
    const all = await api.all(`/v1/deliveries?status=${status}`);
    return all.length === count && all;
  }, `${count} ${status} deliveries`);

test("the body is the event with the job as it was then, and the standard library verifies it", async () => {
  const receiver = await endpoint();
  const webhooks = [hook(receiver, { headers: { Authorization: "Bearer b" } })];
  const { api } = await running({ config: { webhooks }, model: listener(1) });
  const paused = await api.run({ limits: { max_steps: 1 }, metadata: { city: "Zürich 😀" } });
  await received(receiver, 1);
  const job = await api.settled(await api.resume(paused, { limits: { max_steps: 9 } }));
  await deliveries(api, "delivered", 2);

  expect(receiver.calls.map((call) => verified(call))).toEqual([
    { ...(await api.event(job, "job.paused")), job: paused },
    { ...(await api.event(job, "job.completed")), job },
  ]);
  expect(receiver.calls[0]).toMatchObject({ path: "/hooks/path-secret", headers: { authorization: "Bearer b" } });
  expect(() => verified(receiver.calls[0], new Webhook(btoa("another key")))).toThrow("No matching signature");
});

test("each webhook gets its own events, under its own secret", async () => {
  const [steps, ends] = [await endpoint(), await endpoint()];
  const webhooks = [
    hook(steps, { events: ["model.responded"] }),
    { url: ends.url, secret: "plain words!", events: ["job.completed"] },
  ];
  const { api } = await running({ config: { webhooks }, model: listener(2) });
  await api.run();
  await deliveries(api, "delivered", 4);
  expect(steps.calls.map((call) => verified(call).data.step).sort()).toEqual([1, 2, 3]);
  const raw = new Webhook(Buffer.from("plain words!"), { format: "raw" });
  expect(ends.calls.map((call) => verified(call, raw).type)).toEqual(["job.completed"]);
});

test("a failure is retried after 2 s with the same id and body, and a redirect is not followed", async () => {
  const receiver = await endpoint((call, response) => {
    call.at = Date.now();
    response.writeHead(call.number === 1 ? 307 : 204, { location: "/elsewhere" }).end();
  });
  const { api } = await running({ config: { webhooks: [hook(receiver)] } });
  await api.run();
  const [delivery] = await deliveries(api, "delivered");

  const [first, second] = receiver.calls;
  expect(delivery).toMatchObject({
    id: first.headers["webhook-id"],
    attempts: 2,
    last_error: expect.stringContaining("HTTP 307"),
  });
  expect(second).toMatchObject({ path: first.path, body: first.body, headers: { "webhook-id": delivery.id } });
  expect(second.at - first.at).toBeGreaterThanOrEqual(2000);
  expect(verified(second).type).toBe("job.completed");
});

test("the waits double from 2 s to an hour, and end after three days", () => {
  const times = [];
  for (let now = 0; now !== null; now = nextAttemptAt({ failures: times.length - 1, retryUntil: RETRY_FOR_MS }, now))
    times.push(now);
  expect(times.at(-1)).toBe(3 * 24 * 3_600_000);
  for (const [index, time] of times.slice(1, -1).entries()) {
    const share = (time - times[index]) / Math.min(2000 * 2 ** index, 3_600_000);
    expect(share).toBeGreaterThanOrEqual(1);
    expect(share).toBeLessThanOrEqual(1.1);
  }
});

test("after three days it is visible as failed, with no secret, and can be sent again", async () => {
  let status = 500;
  const receiver = await endpoint((_call, response) => response.writeHead(status).end());
  const { api, sql, logs } = await running({ config: { webhooks: [hook(receiver)] } });
  await Promise.all([1, 2, 3].map(() => api.run()));
  await received(receiver, 3);
  await sql("UPDATE deliveries SET retry_until = ?", Date.now());
  const failed = await deliveries(api, "failed", 3);
  const listed = await api.all("/v1/webhooks");
  expect(failed[0]).toMatchObject({ webhook: "app", last_error: "HTTP 500.", next_attempt_at: null });
  expect(listed).toMatchObject([{ name: "app", pending: 0, failed: 3 }]);
  expect(JSON.stringify([failed, listed, logs])).not.toMatch(/path-secret|whsec_/);

  status = 200;
  await api.ok("POST", `/v1/deliveries/${failed[0].id}/retry`);
  await deliveries(api, "delivered");
  expect(await api.ok("POST", "/v1/deliveries/retry", { webhook: "app" })).toEqual({ retried: 2 });
  await deliveries(api, "delivered", 3);
  expect(await statusesOf([failed[0].id, "nope"].map((id) => api.post(`/v1/deliveries/${id}/retry`)))).toEqual([
    404, 409,
  ]);
});

test("a receiver that never answers holds up no job, no other webhook and no shutdown", async () => {
  const [mute, quick] = [await endpoint(() => {}), await endpoint()];
  const events = ["model.responded", "job.completed"];
  const webhooks = [hook(mute, { events, timeout_seconds: 300 }), hook(quick, { name: "quick", events })];
  const site = await install({ config: { webhooks }, model: listener(11), env: { LONGHAUL_CONCURRENCY: "1" } });
  const service = await site.spawn();
  expect((await site.api.run()).status).toBe("completed");
  await received(quick, 13);
  await received(mute, 8);
  expect(mute.calls).toHaveLength(8);
  service.kill("SIGTERM");
  expect((await service.exited).code).toBe(0);
});

test("one that is too slow counts as a failure", async () => {
  const { api } = await running({ config: { webhooks: [hook(await endpoint(() => {}), { timeout_seconds: 0.2 })] } });
  await api.run();
  expect(await until(async () => (await api.all("/v1/deliveries"))[0].last_error)).toBe("No answer within 0.2 s.");
});

testWithRedis("three processes send each delivery once", async () => {
  const receiver = await endpoint((_call, response) => setTimeout(() => response.end(), 300));
  const site = await running({ config: { webhooks: [hook(receiver)] } });
  await Promise.all([1, 2].map(() => site.spawn({ api: false })));
  await Promise.all(Array.from({ length: 40 }, () => site.api.run()));
  await deliveries(site.api, "delivered", 40);
  expect(receiver.calls).toHaveLength(40);
});

test.for([
  ["delivery:before-send", 1],
  ["delivery:before-save", 2],
])("it arrives through kill -9 at %s, and a repeat has the same id", async ([crashAt, times]) => {
  const receiver = await endpoint();
  const site = await install({ config: { webhooks: [hook(receiver)] }, env: SHORT_LEASE });
  const doomed = await site.spawn({ crashAt });
  await site.api.create();
  await doomed.exited;
  await site.start();
  const [{ id }] = await deliveries(site.api, "delivered");
  expect(receiver.calls.map(({ headers }) => headers["webhook-id"])).toEqual(Array(times).fill(id));
});

test("a caller cannot name one, and a wrong one stops the start without showing its secret", async () => {
  const { api } = await running();
  expect((await api.post("/v1/jobs", { prompt: "Go", webhooks: [hook({ url: "http://127.0.0.1:1" })] })).status).toBe(
    400,
  );
  for (const [fields, words] of [
    [{ secret: "whsec_not base64" }, /webhooks\[0\]\.secret: Give whsec_ and then base64(?!.*not base64)/],
    [{ secret: undefined }, /webhooks\[0\]\.secret: /],
    [{ events: ["job.done"] }, /webhooks\[0\]\.events\[0\]: Use one of job\.queued/],
    [{ url: "ftp://app.example" }, /webhooks\[0\]\.url: /],
  ]) {
    const site = await install({ config: { webhooks: [hook({ url: "http://127.0.0.1:1" }, fields)] } });
    await expect(site.start()).rejects.toThrow(words);
  }
});
