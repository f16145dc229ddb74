import { expect, test } from "vitest";
import { demoJob, TRIGGER_TOKENS } from "../../src/demo/job.ts";
import { surveyor } from "../../src/demo/surveyor.ts";
import { byTurn, calls, says, toolUse } from "../../src/simulator/index.ts";
import { byTask, delegate, listener } from "../control/helpers.ts";
import { endpoint, gate, running } from "../support/installation.ts";
import { until } from "../support/until.js";
import { withoutWorker } from "./helpers.ts";

const stepsOf = (api, { id }, query = "") => api.ok("GET", `/v1/jobs/${id}/steps?${query}`);
const figuresOf = (api, { id }, query = "") => api.ok("GET", `/v1/jobs/${id}/figures?${query}`);

test("the steps hold every message and event once, from whichever step they are read", async () => {
  const { api } = await running({ model: surveyor });
  const job = await api.run(demoJob());
  const { data: steps } = await stepsOf(api, job);

  expect(steps.map(({ step }) => step)).toEqual([...Array(job.steps + 1).keys()]);
  expect(steps.flatMap(({ messages }) => messages)).toEqual(await api.messages(job));
  expect(steps.flatMap(({ events }) => events)).toEqual(await api.events(job));
  for (const { step, events } of steps.slice(1)) {
    expect(events[0]).toMatchObject({ type: "model.responded", data: { step } });
  }

  const page = await stepsOf(api, job, "from=7&limit=3");
  expect(page.data).toEqual(steps.slice(7, 10));
  expect(await stepsOf(api, job, `from=7&cursor=${page.next_cursor}`)).toEqual({
    data: steps.slice(10),
    next_cursor: null,
  });
  expect(await stepsOf(api, job, `from=${job.steps + 5}`)).toEqual({ data: [], next_cursor: null });
  expect((await api.get(`/v1/jobs/${job.id}/steps?from=-1`)).body.error.message).toMatch(/^from: /);
  for (const route of ["steps", "figures"]) expect((await api.get(`/v1/jobs/job_0/${route}`)).status).toBe(404);
});

test("the figures are those of the events, and can be read on from where they ended", async () => {
  const { api } = await running({ model: surveyor });
  const job = await api.run(demoJob());
  const events = await api.events(job);
  const dataOf = (wanted) => events.filter(({ type }) => type === wanted).map(({ data }) => data);
  const column = (type, field) => dataOf(type).map((data) => data[field]);
  const figures = await figuresOf(api, job);

  expect(figures).toMatchObject({
    through: events.length,
    more: false,
    triggers: { clearing_tokens: TRIGGER_TOKENS, clearing_tool_uses: null, compaction_tokens: null },
    marks: { cleared: column("context.cleared", "step"), memory_changed: column("memory.changed", "step") },
  });
  for (const field of ["step", "context_tokens", "original_context_tokens", "cost_usd"]) {
    expect(figures.steps[field]).toEqual(column("model.responded", field));
  }
  const { usage, context_tokens } = dataOf("model.responded")[2];
  expect(figures.steps.cache_share[2]).toBeCloseTo(usage.cache_read_input_tokens / context_tokens, 2);

  const { seq } = await api.event(job, "model.responded", 20);
  expect((await figuresOf(api, job, `after=${seq}`)).steps.step).toEqual(figures.steps.step.slice(20));
  expect(await figuresOf(api, job, `after=${events.length}`)).toMatchObject({
    through: events.length,
    steps: { step: [] },
  });
});

test("the triggers are those of the job's own policy", async () => {
  const { api } = await withoutWorker();
  const triggersOf = async (fields) => Object.values((await figuresOf(api, await api.create(fields))).triggers);
  const byCount = { type: "clear_tool_uses_20250919", trigger: { type: "tool_uses", value: 9 } };

  expect(await triggersOf({})).toEqual([100_000, null, 150_000]);
  expect(await triggersOf({ context_management: { edits: [byCount] } })).toEqual([null, 9, null]);
  expect(await triggersOf({ context_management: { edits: [] } })).toEqual([null, null, null]);
});

test("a fork has the messages of the steps that it shares, and events from there on", async () => {
  const { api } = await running({ model: listener(4) });
  const fork = await api.settled(await api.fork(await api.run({ prompt: " Listen\nwell " }), { step: 2 }));
  const { data: steps } = await stepsOf(api, fork);

  expect(fork.title).toBe("Listen well");
  expect(steps.map(({ messages }) => messages.length)).toEqual([1, 2, 2, 2, 2, 1]);
  const firstEvents = [undefined, undefined, "job.queued", ...Array(3).fill("model.responded")];
  expect(steps.map(({ events }) => events[0]?.type)).toEqual(firstEvents);
  for (const step of steps) expect((await stepsOf(api, fork, `from=${step.step}&limit=1`)).data).toEqual([step]);
  expect((await figuresOf(api, fork)).steps.step).toEqual([3, 4, 5]);
});

test("with the XML protocol, a step has its calls and results as blocks", async () => {
  const call =
    "<function_calls><invoke><tool_name>memory</tool_name><parameters><command>view</command><path>/memories</path></parameters></invoke></function_calls>";
  const { api } = await running({
    config: { agents: { default: { tool_protocol: "xml" } } },
    model: byTurn(says(`Let me look.\n${call}`), says("Done.")),
  });
  const [{ messages }] = (await stepsOf(api, await api.run(), "from=1")).data;

  expect(messages.flatMap(({ content }) => content).filter(({ type }) => type !== "thinking")).toMatchObject([
    { type: "text", text: "Let me look." },
    { type: "tool_use", name: "memory", input: { command: "view" } },
    { type: "tool_result" },
  ]);
});

test("a parent waits for a person only while one of its children does", async () => {
  const asks = gate(calls(toolUse("deploy", {})));
  const tools = [{ type: "http", name: "deploy", url: (await endpoint()).url, approval: true }];
  const { api } = await running({
    config: { agents: { default: { subagents: ["default"], tools } } },
    model: byTask({ lead: () => calls(delegate("ask")), ask: asks, look: listener(2) }),
  });
  const listed = async (query) => (await api.all(`/v1/jobs?waits_for_person=${query}`)).map(({ id }) => id);
  const capped = await api.run({ prompt: "look", limits: { max_steps: 1 } });
  const parent = await api.run({ prompt: "lead" });
  const [child] = await api.children(parent);
  const later = await Promise.all(Array.from({ length: 3 }, () => api.create({ delay_seconds: 600 })));

  expect(await listed("true")).toEqual([capped.id]);
  expect(await listed("false&status=paused")).toEqual([parent.id]);

  asks.open();
  await until(async () => (await listed("true")).length === 3);
  expect(await listed("true")).toEqual([child.id, parent.id, capped.id]);
  expect((await listed("false")).sort()).toEqual(later.map(({ id }) => id).sort());
  expect(await listed("true&status=queued")).toEqual([]);
  const first = await api.ok("GET", "/v1/jobs?waits_for_person=true&limit=2");
  expect(await api.ok("GET", `/v1/jobs?waits_for_person=true&cursor=${first.next_cursor}`)).toMatchObject({
    data: [{ id: capped.id }],
    next_cursor: null,
  });
});
