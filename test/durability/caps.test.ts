import { describe, expect, test } from "vitest";
import { byTurn, calls, editor, fails, inOrder, says, toolUse } from "../../src/simulator/index.ts";
import { testWithRedis } from "../support/dispatchers.ts";
import { endpoint, install, running, withTools } from "../support/installation.ts";
import { until } from "../support/until.js";

/** Ten cents a call at the default model's price. */
const usage = { input_tokens: 25_000, output_tokens: 0, cache_creation_input_tokens: 0, cache_read_input_tokens: 0 };
const endless = ({ turn }) => ({ ...calls(editor({ command: "create", path: `${turn}.txt`, file_text: "x" })), usage });
const atLimit = (name) => ({ reason: "limit", message: expect.stringContaining(name) });
const SHORT_LEASE = { LONGHAUL_LEASE_SECONDS: "2" };

describe("a cap", () => {
  test.for([
    ["max_steps", 6, { steps: 6 }, 9],
    // The call that the crash cut off is paid for, and is no step.
    ["max_cost_usd", 0.55, { steps: 5, cost_usd: 0.6 }, 0.95],
  ])("on %s holds across a crash, and a higher one continues the job", async ([name, limit, expected, higher]) => {
    // As the API does, it says what the prompt cost and then takes its time.
    const site = await install({ model: (prompt) => ({ ...endless(prompt), deltaDelayMs: 30 }), env: SHORT_LEASE });
    const doomed = await site.spawn({ crashAt: "response:before-save", skip: 3 });
    const job = await site.api.create({ limits: { [name]: limit }, delay_seconds: 0.2 });
    await doomed.exited;
    await site.start();

    expect(await site.api.settled(job)).toMatchObject({ status: "paused", pause: atLimit(name), ...expected });
    const requests = site.simulator.requests.length;
    expect((await site.api.settled(await site.api.resume(job))).pause).toEqual(atLimit(name));
    expect(site.simulator.requests).toHaveLength(requests);
    const resumed = await site.api.settled(await site.api.resume(job, { limits: { [name]: higher } }));
    expect(resumed).toMatchObject({ steps: 9, limits: { [name]: higher } });
  });

  test("on cost stops a job whose every attempt fails", async () => {
    const { api, simulator } = await running({ model: () => ({ ...fails({ kind: "cut" }), usage }) });
    expect(await api.run({ limits: { max_cost_usd: 0.15 } })).toMatchObject({
      steps: 0,
      pause: atLimit("max_cost_usd"),
    });
    expect(simulator.requests).toHaveLength(2);
  });

  test("on cost counts the output of a stream that broke before it was reported", async () => {
    const { api, simulator } = await running({ model: () => fails({ kind: "cut" }, says("word ".repeat(8000))) });
    const job = await api.run({ limits: { max_cost_usd: 0.05 } });

    expect(job.pause).toEqual(atLimit("max_cost_usd"));
    expect(job.usage.output_tokens).toBeCloseTo(5000, -3);
    expect(simulator.requests).toHaveLength(1);
  });

  test("on time ends a stream that only pings, and pings after its end do not hold a response back", async () => {
    const start = { type: "message_start", message: { id: "msg_1", usage: { input_tokens: 1 } } };
    const end = [{ type: "message_delta", delta: { stop_reason: "end_turn" } }, { type: "message_stop" }];
    const pinging = await endpoint(({ number }, response) => {
      const send = (event) => response.write(`event: ${event.type}\ndata: ${JSON.stringify(event)}\n\n`);
      for (const event of number === 1 ? [start] : [start, ...end]) send(event);
      const pings = setInterval(() => send({ type: "ping" }), 100);
      response.on("close", () => clearInterval(pings));
    });
    const { api } = await running({ env: { ANTHROPIC_BASE_URL: pinging.url, LONGHAUL_STREAM_IDLE_SECONDS: "1" } });

    expect((await api.run({ limits: { max_seconds: 1 } })).pause).toEqual(atLimit("max_seconds"));
    expect(await api.run()).toMatchObject({ status: "completed", steps: 1 });
  });

  test("on time counts failed attempts, holds across a restart, and leaves out time in the queue", async () => {
    const site = await running({ model: () => fails({ kind: "silence" }), env: { LONGHAUL_STREAM_IDLE_SECONDS: "1" } });
    const job = await site.api.run({ limits: { max_seconds: 1 }, delay_seconds: 1.2 });
    expect(job.pause).toEqual(atLimit("max_seconds"));
    expect(job.running_seconds).toBeGreaterThanOrEqual(1);

    await site.service.close();
    await site.start();
    expect((await site.api.settled(await site.api.resume(job))).pause).toEqual(atLimit("max_seconds"));
    expect(site.simulator.requests).toHaveLength(1);
  });

  test("on cost counts a model with no known price at the highest rates, with a warning", async () => {
    const { api, logs } = await running({ model: endless, simulator: { models: { mystery: {} } } });
    const job = await api.run({ model: "mystery", limits: { max_cost_usd: 0.6 } });

    expect(job).toMatchObject({ steps: 3, cost_usd: null, pause: atLimit("highest known rates") });
    expect(logs).toContainEqual(
      expect.objectContaining({ level: 40, job_id: job.id, msg: expect.stringContaining("no known price") }),
    );
  });
});

describe("cancel", () => {
  testWithRedis("stops a silent model call in another process, even with Redis away", async () => {
    const site = await install({
      model: inOrder({ ...fails({ kind: "silence" }), usage }, { ...says("Done."), usage }),
    });
    await site.start({ worker: false });
    await site.spawn({ api: false });
    const job = await site.api.create();
    await until(async () => (await site.api.job(job)).cost_usd > 0);
    await site.redis.stop();

    expect((await site.api.cancel(job)).status).toBe("cancelled");
    await until(() => site.simulator.requests[0].aborted);
    await site.redis.start();
    expect(await site.api.settled(await site.api.resume(job))).toMatchObject({
      status: "completed",
      steps: 1,
      cost_usd: 0.2,
    });
  });

  test("stops a running tool, keeps the result beside it, and leaves the call to its crash rule", async () => {
    const service = await endpoint((call, response) => call.input.quick && response.end("quick result"));
    const model = byTurn(calls(toolUse("act", {}), toolUse("act", { quick: true })), says("Done."));
    const { api } = await running({ model, config: withTools({ name: "act", url: service.url }) });
    const job = await api.create();
    await api.event(job, "tool.finished");
    await until(() => service.calls.length === 2);
    await api.cancel(job);
    await until(() => service.calls.find(({ input }) => !input.quick).response.destroyed);

    expect((await api.settled(await api.resume(job))).status).toBe("completed");
    expect((await api.results(job)).map(({ content }) => content)).toEqual([
      expect.stringContaining("outcome is unknown"),
      "quick result",
    ]);
    expect(service.calls).toHaveLength(2);
  });

  test("and resume really run a job again, although the dispatcher has seen its id", async () => {
    const { api } = await running({ model: inOrder(fails({ kind: "http", status: 400 }), says("Done.")) });
    const job = await api.create({ delay_seconds: 3600 });
    await api.cancel(job);
    expect((await api.settled(await api.resume(job))).status).toBe("failed");
    expect(await api.settled(await api.resume(job))).toMatchObject({ status: "completed", error: null });
    expect((await api.post(`/v1/jobs/${job.id}/resume`)).status).toBe(409);
  });
});
