import { expect, test } from "vitest";
import { byTurn, calls, memory, says, text, thinking } from "../../src/simulator/index.ts";
import { testWithRedis } from "../support/dispatchers.ts";
import { gate, running } from "../support/installation.ts";
import { until } from "../support/until.js";
import { withoutWorker } from "./helpers.ts";

const look = calls(memory({ command: "view", path: "/memories" }));

test("the list is newest first, filters, and pages without gaps while jobs are added", async () => {
  const { api } = await withoutWorker({ config: { agents: { other: {} } } });
  const ids = [];
  for (const fields of [{}, { agent: "other" }, { memory: "other" }, { agent: "other", memory: false }, {}]) {
    ids.push((await api.create(fields)).id);
  }
  await api.cancel({ id: ids[1] });
  const list = async (query) => {
    const { data, next_cursor } = await api.ok("GET", `/v1/jobs?${query}`);
    return [data.map(({ id }) => ids.indexOf(id)), next_cursor];
  };

  expect(await list("")).toEqual([[4, 3, 2, 1, 0], null]);
  expect(await list("status=cancelled")).toEqual([[1], null]);
  expect(await list("agent=other&limit=2")).toEqual([[3, 1], null]);
  expect(await list("memory=other")).toEqual([[2, 1], null]);
  expect(await list("agent=other&status=queued")).toEqual([[3], null]);
  expect(await list(`parent_id=${ids[0]}`)).toEqual([[], null]);
  expect(await list(`id_prefix=${ids[2]}`)).toEqual([[2], null]);
  expect(await list(`id_prefix=${ids[2].slice(0, 6)}&agent=other`)).toEqual([[3, 1], null]);
  expect(await list("id_prefix=job_z")).toEqual([[], null]);

  const [first, cursor] = await list("limit=3");
  await api.create();
  expect([first, await list(`limit=3&cursor=${cursor}`)]).toEqual([
    [4, 3, 2],
    [[1, 0], null],
  ]);
});

test("`wait` holds the answer until the job ends or pauses, or the time is up", async () => {
  const answer = gate(says("Done."));
  const { api } = await running({ model: byTurn(look, answer) });
  const job = await api.create();
  const waiting = api.ok("GET", `/v1/jobs/${job.id}?wait=600`);
  await api.event(job, "tool.finished");

  const started = performance.now();
  expect((await api.ok("GET", `/v1/jobs/${job.id}?wait=0.3`)).status).toBe("running");
  expect(performance.now() - started).toBeGreaterThan(290);
  answer.open();
  expect(await waiting).toMatchObject({ status: "completed", result: "Done.", steps: 2 });

  const limited = await api.create({ limits: { max_steps: 1 } });
  expect((await api.ok("GET", `/v1/jobs/${limited.id}?wait=60`)).status).toBe("paused");
});

test("the messages are the whole history, oldest first, in pages", async () => {
  const first = calls(thinking("Hmm."), text("Looking."), ...look.content);
  const { api } = await running({ model: byTurn(first, says("Nothing \u0000 there.")) });
  const job = await api.run({ prompt: "Look" });
  const page = await api.ok("GET", `/v1/jobs/${job.id}/messages?limit=3`);
  const rest = await api.ok("GET", `/v1/jobs/${job.id}/messages?cursor=${page.next_cursor}`);

  const call = page.data[1].content[2];
  expect(page.data).toMatchObject([
    { seq: 1, step: 0, role: "user", content: [{ type: "text", text: "Look" }] },
    { seq: 2, step: 1, role: "assistant", content: [{ type: "thinking" }, { text: "Looking." }, { name: "memory" }] },
    { seq: 3, step: 1, role: "user", content: [{ type: "tool_result", tool_use_id: call.id }] },
  ]);
  expect(rest).toMatchObject({
    data: [{ seq: 4, step: 2, stop_reason: "end_turn", content: [{ text: "Nothing \u0000 there." }] }],
    next_cursor: null,
  });
});

test("cancel stops a job in any unfinished state, keeps its history, and can be repeated", async () => {
  const { api, simulator } = await running({
    model: (prompt) => (prompt.task === "quick" ? says("Done.") : byTurn(look, gate())(prompt)),
  });
  const busy = await api.create();
  await until(() => simulator.requests.length === 2);
  const paused = await api.run({ limits: { max_steps: 1 } });
  const delayed = await api.create({ delay_seconds: 600 });

  for (const job of [busy, paused, delayed]) {
    const cancelled = await api.cancel(job);
    expect(cancelled).toMatchObject({ status: "cancelled", pause: null, finished_at: expect.any(String) });
    expect((await api.cancel(job)).finished_at).toBe(cancelled.finished_at);
    expect(await api.events(job, "job.cancelled")).toHaveLength(1);
  }
  await until(() => simulator.requests[1].aborted);
  expect(await api.messages(busy)).toHaveLength(3);

  const late = await api.post(`/v1/jobs/${(await api.run({ prompt: "quick" })).id}/cancel`);
  expect(late).toMatchObject({ status: 409, body: { error: { code: "wrong_state" } } });
});

test("agents are listed with their tools' names, and none of their secrets", async () => {
  const tools = [
    { type: "web_search_20250305" },
    { type: "http", name: "ticket", url: "http://127.0.0.1:1/secret", headers: { authorization: "secret" } },
  ];
  const config = { agents: { support: { model: "claude-haiku-5-5", system: "secret", memory: false, tools } } };
  const { api } = await withoutWorker({ config });
  const first = await api.ok("GET", "/v1/agents?limit=1");
  const rest = await api.ok("GET", `/v1/agents?cursor=${first.next_cursor}`);

  const limits = { max_steps: 1000, max_cost_usd: 20 };
  const defaultTools = ["memory", "str_replace_based_edit_tool", "recall"];
  expect([...first.data, ...rest.data]).toEqual([
    {
      name: "default",
      model: "claude-opus-5-5",
      memory: "default",
      description: null,
      shared_memory: [],
      subagents: [],
      tool_protocol: "native",
      tools: defaultTools,
      limits,
    },
    {
      name: "support",
      model: "claude-haiku-5-5",
      memory: false,
      description: null,
      shared_memory: [],
      subagents: [],
      tool_protocol: "native",
      tools: ["web_search", "ticket", "recall"],
      limits,
    },
  ]);
});

testWithRedis("while Redis is away the service is alive and accepts jobs, but is not ready", async () => {
  const { api, redis } = await withoutWorker();
  expect(await api.get("/readyz")).toMatchObject({ status: 200, body: { status: "ok" } });
  await redis.stop();
  await until(async () => (await api.get("/readyz")).status === 503);

  expect((await api.get("/readyz")).body.error.message).toContain("Redis cannot be reached");
  expect(await api.get("/healthz")).toMatchObject({ status: 200, body: { status: "ok" } });
  expect((await api.get("/queues/api/queues")).text).toContain("Redis cannot be reached");
  expect((await api.create()).status).toBe("queued");
  await redis.start();
  await until(async () => (await api.get("/readyz")).status === 200);
});
