import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { retryDelayMs } from "../../src/model/rate-limiter.ts";
import { byTurn, calls, fails, inOrder, memory, says, text, thinking } from "../../src/simulator/index.ts";
import { gate, running } from "../support/installation.ts";
import { until } from "../support/until.js";

const http = (status, rest = {}) => ({ kind: "http", status, ...rest });
const look = memory({ command: "view", path: "/memories" });
const HOUR = 3_600_000;

/** Fails each job's first attempt with the fault that its prompt names. */
function failingOnce(faults) {
  const failed = new Set();
  return ({ task }) =>
    failed.size < failed.add(task).size ? fails(faults[task], says("A partial reply that is cut.")) : says("Whole.");
}

describe("a transient fault", () => {
  const ofKinds = (...kinds) => Object.fromEntries(kinds.map((kind) => [kind, { kind }]));
  const errors = {
    ...Object.fromEntries([408, 409, 429, 500, 502, 503, 504, 529].map((status) => [`HTTP ${status}`, http(status)])),
    ...ofKinds("drop", "cut", "early_end", "stream_error"),
    "rate limit in a stream": { kind: "stream_error", type: "rate_limit_error" },
  };

  // Only the silences get a short limit, since on a busy machine it would end a call before its own fault came.
  test.for([
    ["an error", errors, {}],
    ["a silence", ofKinds("silence", "no_headers"), { LONGHAUL_STREAM_IDLE_SECONDS: "1" }],
  ])("that is %s of any kind is retried after a wait, and leaves no partial reply", async ([, faults, env]) => {
    const { api, simulator } = await running({ model: failingOnce(faults), env });

    await Promise.all(
      Object.keys(faults).map(async (prompt) => {
        const job = await api.run({ prompt });
        expect(job, prompt).toMatchObject({ status: "completed", steps: 1, result: "Whole." });
        expect((await api.messages(job)).map(({ content }) => content)).toEqual([[text(prompt)], [text("Whole.")]]);
        const [first, second] = simulator.requests.filter((request) => request.prompt.task === prompt);
        const [retry] = await api.events(job, "model.retrying");
        expect(Date.parse(retry.data.retry_at), prompt).toBeGreaterThanOrEqual(first.receivedAt + 250);
        expect(second.receivedAt).toBeGreaterThanOrEqual(Date.parse(retry.data.retry_at));
        expect(second.body).toEqual(first.body);
      }),
    );
  });

  test("inside a stream adds to the job's usage", async () => {
    const usage = { input_tokens: 1000 };
    const { api } = await running({
      model: inOrder({ ...fails({ kind: "stream_error" }), usage }, { ...says("Done."), usage }),
    });
    expect((await api.run()).usage.input_tokens).toBe(2000);
  });

  test("with a long retry-after frees the slot, and holds back that model alone", async () => {
    const model = failingOnce({ limited: http(429, { headers: { "retry-after": "600" } }) });
    const { api, simulator } = await running({ model, env: { LONGHAUL_CONCURRENCY: "1" } });
    const limited = await api.create({ prompt: "limited" });
    await api.event(limited, "job.queued", 2);
    const sameModel = await api.create({ prompt: "limited" });
    await api.event(sameModel, "job.queued", 2);

    expect((await api.run({ prompt: "limited", model: "claude-sonnet-5-5" })).status).toBe("completed");
    expect(simulator.requests.map(({ body }) => body.model)).toEqual(["claude-opus-5-5", "claude-sonnet-5-5"]);
    for (const job of [await api.job(limited), await api.job(sameModel)]) {
      expect(job.status).toBe("queued");
      expect(Date.parse(job.run_at)).toBeGreaterThanOrEqual(simulator.requests[0].receivedAt + 600_000);
    }
  });

  test("that has lasted for hours is still retried, and after a day pauses the job", async () => {
    let down = true;
    const { api, sql } = await running({ model: () => (down ? fails(http(529)) : says("Done.")) });
    const job = await api.create();
    const outage = (ms) => sql("UPDATE jobs SET failing_since = ?, failed_attempts = 90, run_at = 0", Date.now() - ms);
    await api.event(job, "model.retrying");
    await outage(23 * HOUR);
    await api.event(job, "job.queued", 2);
    expect(Date.parse((await api.job(job)).run_at) - Date.now()).toBeGreaterThan(60_000);

    await outage(24 * HOUR);
    expect((await api.settled(job)).pause).toEqual({
      reason: "provider",
      message: expect.stringMatching(/for a day.*529/),
    });
    down = false;
    expect((await api.settled(await api.resume(job))).status).toBe("completed");
  });

  test("waits longer each time, with jitter, never less than it was asked to and never for ever", () => {
    const share = fc.double({ min: 0, max: 1, noNaN: true });
    fc.assert(
      fc.property(fc.integer({ min: 1, max: 5000 }), fc.nat(HOUR), share, (failures, asked, random) => {
        const wait = retryDelayMs(failures, asked, () => random);
        expect(wait).toBeGreaterThanOrEqual(Math.max(asked, 250));
        expect(wait).toBeLessThanOrEqual(Math.max(Math.ceil(asked * 1.1), 300_000));
        expect(retryDelayMs(failures + 1, asked, () => random)).toBeGreaterThanOrEqual(wait);
      }),
    );
    expect([0, 1].map((random) => retryDelayMs(3, 0, () => random))).toEqual([1000, 2000]);
  });
});

describe("a fault that needs the operator", () => {
  test("pauses the job at once with the API's words, and one command resumes all such jobs", async () => {
    const faults = {
      key: http(401, { message: "invalid key" }),
      billing: http(402, { message: "billing problem" }),
      forbidden: http(403, { message: "not allowed" }),
      credit: http(400, { message: "Your credit balance is too low to access the Anthropic API." }),
      own_limit: http(400, { message: "You have reached your specified workspace API usage limits." }),
      enforced: http(429, { message: "No more this month.", errorCode: "enforced_spend_limit_reached" }),
      contract: http(429, { message: "Contract used up.", errorCode: "contract_spend_limit_reached" }),
      final: http(500, { message: "Do not retry.", headers: { "x-should-retry": "false" } }),
    };
    const { api, cli, simulator } = await running({ model: failingOnce(faults) });
    const jobs = await Promise.all(Object.keys(faults).map((prompt) => api.run({ prompt })));

    expect(simulator.requests).toHaveLength(jobs.length);
    for (const [index, { message }] of Object.values(faults).entries()) {
      expect(jobs[index].pause).toEqual({
        reason: "provider",
        message: expect.stringContaining(`${message} (request req_`),
      });
    }
    const { code, stdout } = await cli(["jobs", "resume", "--paused", "provider"]).exited;
    expect({ code, lines: stdout.trim().split("\n").length }).toEqual({ code: 0, lines: jobs.length });
    for (const job of jobs) expect((await api.settled(job)).status).toBe("completed");
  });

  test("such as a retired model is mended by resuming on another, which leaves jobs at a limit alone", async () => {
    const { api, cli } = await running({ model: byTurn(calls(look), says("Done.")), expects: ["refusals"] });
    const retired = await api.run({ model: "claude-sonnet-4-5" });
    const atLimit = await api.run({ limits: { max_steps: 1 } });
    expect(retired.pause).toEqual({ reason: "provider", message: expect.stringContaining("404") });

    await cli(["jobs", "resume", "--paused", "provider", "--model", "claude-sonnet-5-5"]).exited;
    expect(await api.settled(retired)).toMatchObject({
      status: "completed",
      model: "claude-sonnet-5-5",
      cost_usd: expect.any(Number),
    });
    expect(await api.events(atLimit, "job.queued")).toHaveLength(1);

    const named = await cli(["jobs", "resume", retired.id, atLimit.id, "--max-steps", "5"]).exited;
    expect(named).toMatchObject({
      code: 1,
      stdout: `Resumed ${atLimit.id}\n`,
      stderr: expect.stringContaining("completed"),
    });
    expect((await api.settled(atLimit)).status).toBe("completed");
  });
});

describe("a request that the API rejects", () => {
  test.for([400, 422])("with %i fails the job in the API's words, and keeps the history", async (status) => {
    const { api, simulator } = await running({
      model: byTurn(calls(look), fails(http(status, { message: "Not like that." }))),
    });
    const job = await api.run();

    expect(job.error).toEqual({ code: "request_rejected", message: expect.stringContaining("Not like that.") });
    expect(await api.messages(job)).toHaveLength(3);
    expect(simulator.requests).toHaveLength(2);
  });

  const thinkingSent = ({ body }) =>
    body.messages.flatMap(({ content }, index) => (content[0].type === "thinking" ? [index] : []));

  test("for its thinking goes on without that block and the later ones, for good", async () => {
    const step = calls(thinking("Hmm."), look);
    const message =
      "messages.3.content.0: Invalid `signature` in `thinking` block. The block is bound to a different conversation.";
    const last = gate(step);
    const site = await running({
      model: inOrder(step, step, step, fails(http(400, { message })), last, says("Done.")),
    });
    const job = await site.api.create();
    await until(() => site.simulator.requests.length === 5);
    const stopped = site.service.close();
    last.open();
    await stopped;
    await site.start();

    expect((await site.api.settled(job)).status).toBe("completed");
    expect(site.simulator.requests.slice(3).map(thinkingSent)).toEqual([[1, 3, 5], [1], [1, 7]]);
    expect((await site.api.messages(job)).filter(({ content }) => content[0].type === "thinking")).toHaveLength(4);
  });

  test("for thinking whose signature really no longer fits is recovered", async () => {
    const step = calls(thinking("Hmm."), look);
    const { api, sql, simulator } = await running({
      model: byTurn(step, step, step, says("Done.")),
      expects: ["refusals"],
    });
    const job = await api.run({ system: "Before.", limits: { max_steps: 2 } });
    await sql("UPDATE snapshots SET snapshot = replace(snapshot, 'Before.', 'After.')");

    expect((await api.settled(await api.resume(job, { limits: { max_steps: 9 } }))).status).toBe("completed");
    expect(simulator.rejected.map(({ error }) => error)).toEqual([expect.stringContaining("Invalid `signature`")]);
  });

  test("for its thinking fails the job once there is none left to drop", async () => {
    const message =
      "messages.1.content.0: `thinking` or `redacted_thinking` blocks in the latest assistant message cannot be modified.";
    const { api, simulator } = await running({
      model: byTurn(calls(thinking("Hmm."), look), fails(http(400, { message }))),
    });
    expect((await api.run()).error.code).toBe("request_rejected");
    expect(simulator.requests.map(thinkingSent)).toEqual([[], [1], []]);
  });
});
