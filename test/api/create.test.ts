import { Redis } from "ioredis";
import { describe, expect, test } from "vitest";
import { says } from "../../src/simulator/index.ts";
import { testWithRedis } from "../support/dispatchers.ts";
import { install, running } from "../support/installation.ts";
import { PNG, withoutWorker } from "./helpers.ts";

test("a prompt alone makes a queued job with the defaults", async () => {
  const { api } = await withoutWorker();
  const { status, headers, body } = await api.post("/v1/jobs", { prompt: "Hello" });

  expect(status).toBe(201);
  expect(headers.location).toBe(`/v1/jobs/${body.id}`);
  expect(body).toEqual({
    id: expect.stringMatching(/^job_[0-9a-z]{26}$/),
    status: "queued",
    title: "Hello",
    agent: "default",
    model: "claude-opus-5-5",
    memory: "default",
    result: null,
    output: null,
    steps: 0,
    pause: null,
    error: null,
    usage: { input_tokens: 0, output_tokens: 0, cache_read_input_tokens: 0, cache_creation_input_tokens: 0 },
    cost_usd: 0,
    context: { input_tokens: 0, cleared_tool_uses: 0, cleared_input_tokens: 0, windows: 1 },
    limits: { max_steps: 1000, max_cost_usd: 20 },
    priority: 50,
    running_seconds: 0,
    metadata: {},
    parent_id: null,
    forked_from: null,
    schedule: null,
    pending_messages: 0,
    last_event_seq: 1,
    created_at: expect.stringMatching(/^\d{4}-\d\d-\d\dT[\d:.]+Z$/),
    run_at: body.created_at,
    started_at: null,
    finished_at: null,
  });
  expect(await api.job(body)).toEqual(body);
});

test("each field replaces the agent's, and reaches the model", async () => {
  const writer = { model: "claude-sonnet-5-5", system: "Be long.", max_tokens: 900, limits: { max_steps: 7 } };
  const { api, simulator } = await running({ config: { agents: { writer } } });
  const sent = {
    model: "claude-haiku-5-5",
    max_tokens: 4000,
    thinking: { type: "adaptive", display: "summarized" },
    context_management: {
      edits: [
        { type: "clear_thinking_20251015", keep: { type: "thinking_turns", value: 2 } },
        {
          type: "clear_tool_uses_20250919",
          trigger: { type: "tool_uses", value: 9 },
          keep: { type: "tool_uses", value: 0 },
          clear_at_least: { type: "input_tokens", value: 5 },
          exclude_tools: ["memory"],
          clear_tool_inputs: true,
        },
      ],
    },
  };
  const shown = { agent: "writer", memory: "ana@example.org", priority: 3, metadata: { z: [1, null], a: "é\u0000" } };
  const limits = { max_cost_usd: 0.5, max_seconds: 600 };
  const job = await api.run({ ...sent, ...shown, limits, system: "Be short.", effort: "low", delay_seconds: 0 });

  expect(job).toMatchObject({ ...shown, status: "completed", model: sent.model, limits: { ...limits, max_steps: 7 } });
  expect(simulator.requests[0].body).toMatchObject({ ...sent, output_config: { effort: "low" } });
  expect(simulator.requests[0].prompt.system).toContain("Be short.");
  expect(simulator.requests[0].prompt.system).not.toContain("Be long.");

  expect(await api.run({ agent: "writer", memory: false })).toMatchObject({ model: writer.model, memory: false });
  const { body, prompt } = simulator.requests[1];
  expect(body.max_tokens).toBe(900);
  expect(prompt.system).toContain("Be long.");
  expect(prompt.tools.map(({ name }) => name)).not.toContain("memory");
});

test("a prompt may be blocks as they are written for the API", async () => {
  const { api, simulator } = await running();
  const blocks = [
    { type: "text", text: "Compare these." },
    { type: "image", source: { type: "base64", media_type: "image/png", data: PNG } },
    { type: "document", source: { type: "base64", media_type: "application/pdf", data: btoa("%PDF-1.4") } },
    { type: "document", source: { type: "text", media_type: "text/plain", data: "Terms" }, title: "Contract" },
    { type: "document", source: { type: "content", content: [{ type: "text", text: "Page" }] } },
  ];
  const job = await api.run({ prompt: blocks.map((block) => ({ ...block, cache_control: { type: "ephemeral" } })) });

  expect(job.status).toBe("completed");
  expect(simulator.requests[0].body.messages[0].content).toEqual(blocks);
});

test("a prompt that was cut inside an emoji still runs", async () => {
  const { api } = await running({ model: ({ task }) => says(task) });
  expect((await api.run({ prompt: "Ship it 🚀".slice(0, -1) })).result).toBe("Ship it \ufffd");
});

describe("with an idempotency key", () => {
  const poster = (api) => (key, body) => api.post("/v1/jobs", body, { "idempotency-key": key });

  test("a repeat gives 200 and the same job, which runs once", async () => {
    const { api, simulator } = await running();
    const post = poster(api);
    const keys = ["123", "a:b", "0:a:b", "k".repeat(255)];
    for (const key of keys) {
      const first = await post(key, { prompt: "Go", metadata: { a: 1, b: 2 } });
      const done = await api.settled(first.body);
      const repeat = await post(key, { metadata: { b: 2, a: 1 }, prompt: "Go" });
      expect([first.status, done.status, repeat.status]).toEqual([201, "completed", 200]);
      expect(repeat.body).toEqual(done);
    }
    expect(simulator.requests).toHaveLength(keys.length);
  });

  test("repeats at the same moment make one job, and another body is a 409", async () => {
    const { api } = await withoutWorker();
    const post = poster(api);
    const replies = await Promise.all(Array.from({ length: 20 }, () => post("once", { prompt: "Go" })));
    const reused = await post("once", { prompt: "Stop" });

    const [job, ...others] = await api.all("/v1/jobs");
    expect(others).toEqual([]);
    expect(replies.map(({ status }) => status).sort()).toEqual([...Array(19).fill(200), 201]);
    expect(new Set(replies.map(({ body }) => body.id))).toEqual(new Set([job.id]));
    expect(reused.status).toBe(409);
    expect(reused.body.error).toEqual({ code: "idempotency_key_reused", message: expect.stringContaining(job.id) });
  });

  test("a refused request leaves the key free, and a repeat finds its job after the agent is gone", async () => {
    const { api, service, start, configure } = await withoutWorker({ config: { agents: { old: {} } } });
    const post = poster(api);
    expect((await post("key", { prompt: "Go", agent: "odl" })).status).toBe(400);
    const first = await post("key", { prompt: "Go", agent: "old" });
    await service.close();
    configure({});
    await start({ worker: false });

    expect(await post("key", { prompt: "Go", agent: "old" })).toMatchObject({ status: 200, body: first.body });
  });
});

test("jobs run by priority and then by age, and none before its delay", async () => {
  const release = {};
  const held = new Promise((resolve) => Object.assign(release, { resolve }));
  const model = () => held.then(() => says("Done."));
  const { api, simulator } = await running({ model, env: { LONGHAUL_CONCURRENCY: "1" } });
  await api.event(await api.create({ prompt: "busy" }), "job.started");
  const jobs = [];
  for (const [prompt, priority] of [["last", 100], ["older"], ["first", 1], ["newer", 50], ["second", 2]]) {
    jobs.push(await api.create({ prompt, priority }));
  }
  const tomorrow = await api.create({ prompt: "tomorrow", priority: 1, delay_seconds: 86_400 });
  release.resolve();
  await Promise.all(jobs.map(api.settled));
  const soon = await api.run({ prompt: "soon", delay_seconds: 0.5 });

  const order = ["busy", "first", "second", "older", "newer", "last", "soon"];
  expect(simulator.requests.map(({ prompt }) => prompt.task)).toEqual(order);
  expect(Date.parse(soon.started_at) - Date.parse(soon.created_at)).toBeGreaterThanOrEqual(500);
  expect(Date.parse(tomorrow.run_at) - Date.parse(tomorrow.created_at)).toBe(86_400_000);
  expect((await api.job(tomorrow)).status).toBe("queued");
});

testWithRedis("Redis holds nothing of a job's prompt, files, metadata or result", async () => {
  const { api, redis, start } = await install({ model: () => says("private result") });
  await start();
  const fields = { prompt: "private", system: "private", files: { a: "private" }, metadata: { note: "private" } };
  const jobs = [await api.run(fields), await api.create({ ...fields, delay_seconds: 600 })];

  const client = new Redis(redis.url);
  const readers = {
    hash: (key) => client.hgetall(key),
    string: (key) => client.get(key),
    list: (key) => client.lrange(key, 0, -1),
    stream: (key) => client.xrange(key, "-", "+"),
  };
  const keys = await client.keys("*");
  const values = await Promise.all(keys.map(async (key) => readers[await client.type(key)]?.(key)));
  client.disconnect();

  for (const { id } of jobs) expect(values).toContainEqual(expect.objectContaining({ data: `{"job_id":"${id}"}` }));
  expect(JSON.stringify([keys, values])).not.toContain("private");
});
