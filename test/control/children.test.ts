import { describe, expect, test } from "vitest";
import { byTurn, calls, editor, fails, says, toolUse } from "../../src/simulator/index.ts";
import { testWithRedis } from "../support/dispatchers.ts";
import { endpoint, gate, install, running } from "../support/installation.ts";
import { until } from "../support/until.js";
import { byTask, crashing, delegate, followUps, VIEW, write } from "./helpers.ts";

const team = (helper = {}) => ({
  agents: { default: { subagents: ["default", "helper"] }, helper: { description: "Helps.", ...helper } },
});
const reports = ({ lastResults }) => says(lastResults.map(({ text }) => text).join(" | "));
/** Makes these calls, and answers with their results. */
const lead = (...uses) => byTurn(calls(...uses), reports);
const echo = ({ task }) => says(`did ${task}`);
const LEAD = { prompt: "lead" };

test("a child has a clean context and a copy of the workspace, and its result is the call's", async () => {
  const { api, simulator } = await running({
    config: team({ model: "claude-haiku-5-5", system: "You help." }),
    model: byTask({
      lead: lead(write("a.txt", "before"), delegate("read", "helper"), write("a.txt", "after")),
      read: byTurn(calls(editor({ command: "view", path: "a.txt" }), write("own.txt", "x")), ({ lastResults }) =>
        says(lastResults[0].text.split("\t")[1]),
      ),
    }),
  });
  const job = await api.reaches(await api.create({ ...LEAD, priority: 7 }), "completed");
  const [child] = await api.children(job);

  expect((await api.results(job))[1].content).toBe("before");
  expect(child).toMatchObject({
    agent: "helper",
    model: "claude-haiku-5-5",
    memory: "helper",
    parent_id: job.id,
    priority: 7,
  });
  const { prompt } = simulator.requests[1];
  expect([prompt.messages.length, prompt.task, prompt.system]).toEqual([
    1,
    "read",
    expect.stringContaining("You help."),
  ]);
  expect(prompt.tools.map(({ name }) => name)).not.toContain("delegate");
  expect(simulator.requests[0].body.tools.find(({ name }) => name === "delegate").description).toContain(
    "- helper: Helps.",
  );
  expect((await api.all(`/v1/jobs/${job.id}/files`)).map(({ path }) => path)).toEqual(["a.txt"]);
  expect((await api.events(job, "tool.called")).map(({ data }) => data.child_id)).toContain(child.id);
});

testWithRedis("children run side by side on any workers, and their results keep the order of the calls", async () => {
  const together = gate();
  const site = await install({
    config: team(),
    env: { LONGHAUL_CONCURRENCY: "1" },
    model: byTask({
      lead: lead(delegate("part 1"), delegate("part 2")),
      part: (prompt) => together().then(() => echo(prompt)),
    }),
  });
  await site.start();
  await site.spawn({ api: false });
  const job = await site.api.create(LEAD);
  await until(() => site.simulator.requests.length === 3);
  expect((await site.api.job(job)).pause).toEqual({
    reason: "children",
    message: "Waiting for 2 child jobs.",
    paused_children: [],
  });
  together.open();
  expect((await site.api.reaches(job, "completed")).result).toBe("did part 1 | did part 2");
});

test("with a single slot they nest three deep, and no deeper", async () => {
  const model = lead(delegate("deeper"), delegate("deeper"));
  const { api } = await running({ config: team(), env: { LONGHAUL_CONCURRENCY: "1" }, model });
  const job = await api.reaches(await api.create(), "completed");
  expect(job.result.match(/nest 3 deep at most/g)).toHaveLength(16);
  expect(await api.all("/v1/jobs?status=completed")).toHaveLength(1 + 2 + 4 + 8);
});

test("a wrong call, a child that fails and one that is cancelled each give an error result", async () => {
  const { api } = await running({
    config: { agents: { ...team().agents, secret: {} } },
    model: byTask({
      lead: lead(delegate("x", "secret"), delegate(" "), delegate("fail"), delegate("hang")),
      fail: () => fails({ kind: "http", status: 400, message: "No." }),
      hang: gate(),
    }),
    expects: ["refusals"],
  });
  const job = await api.create(LEAD);
  await api.cancel(await until(async () => (await api.children(job))[1]));
  await api.reaches(job, "completed");
  expect((await api.results(job)).map(({ is_error, content }) => is_error && content)).toEqual([
    expect.stringContaining("agent: Give one of: default, helper"),
    expect.stringContaining("prompt: Give the task"),
    expect.stringContaining("failed (request_rejected)"),
    expect.stringContaining("was cancelled"),
  ]);
});

test("descendants spend from the parent's cap, stop at it, and go on when it is raised", async () => {
  const dollar = {
    input_tokens: 0,
    output_tokens: 1_000_000,
    cache_creation_input_tokens: 0,
    cache_read_input_tokens: 0,
  };
  const script = byTask({
    lead: lead(delegate("middle")),
    middle: lead(delegate("work")),
    work: ({ turn }) => (turn < 5 ? calls(VIEW) : says("worked")),
  });
  const { api, simulator } = await running({
    config: { ...team(), prices: { "claude-opus-5-5": { input: 1, output: 1 } } },
    model: async (prompt) => ({ ...(await script(prompt)), usage: dollar }),
  });
  const job = await api.create({ ...LEAD, limits: { max_cost_usd: 4 } });
  const [stopped] = await until(async () => {
    const paused = (await api.job(job)).pause?.paused_children;
    return paused?.length && paused;
  });

  expect(stopped.pause).toMatchObject({ reason: "limit", message: expect.stringContaining(`cap of ${job.id}`) });
  expect([simulator.requests.length, (await api.job(job)).cost_usd]).toEqual([4, 4]);
  await api.resume(job, { limits: { max_cost_usd: 50 } });
  expect(await api.reaches(job, "completed")).toMatchObject({
    result: "worked",
    cost_usd: 10,
    usage: { output_tokens: 2_000_000 },
  });
  expect((await api.children(job))[0].cost_usd).toBe(8);
});

test("descendants are cancelled with their parent, and resumed with it", async () => {
  const slow = gate(says("worked"));
  const { api, simulator } = await running({
    config: team(),
    model: byTask({
      lead: lead(delegate("middle"), delegate("quick")),
      middle: lead(delegate("work")),
      quick: echo,
      work: slow,
    }),
  });
  const job = await api.create(LEAD);
  const working = await until(() => simulator.requests.find(({ prompt }) => prompt?.task === "work"));
  await api.reaches((await api.children(job))[1], "completed");
  await api.cancel(job);

  const statuses = (await api.all("/v1/jobs")).map(({ status }) => status);
  expect(statuses.sort()).toEqual(["cancelled", "cancelled", "cancelled", "completed"]);
  await until(() => working.aborted);
  slow.open();
  await api.resume(job);
  expect((await api.reaches(job, "completed")).result).toBe("worked | did quick");
  expect(await api.all("/v1/jobs")).toHaveLength(4);
});

test("a grandchild that pauses shows on the top job, until it is decided", async () => {
  const outside = await endpoint();
  const { api } = await running({
    config: team({ tools: [{ type: "http", name: "deploy", url: outside.url, approval: true }] }),
    model: byTask({
      lead: lead(delegate("middle")),
      middle: lead(delegate("work", "helper")),
      work: lead(toolUse("deploy", { to: "prod" }, "toolu_1")),
    }),
  });
  const job = await api.create(LEAD);
  const told = await until(async () =>
    (await api.events(job, "job.paused")).find(({ data }) => data.paused_child_ids?.length),
  );
  const { pause } = await api.job(job);

  const waiting = { id: told.data.paused_child_ids[0], agent: "helper", pause: { calls: [{ input: { to: "prod" } }] } };
  expect(pause).toMatchObject({
    reason: "children",
    message: expect.stringContaining("needs approval"),
    paused_children: [waiting],
  });
  await expect(api.decide(job, "toolu_1", "approve")).rejects.toThrow(`${waiting.id}. Send the decision there`);
  await api.decide(waiting, "toolu_1", "approve");
  expect(await api.reaches(job, "completed")).toMatchObject({ result: "done", pause: null });
});

test("a parent that also waits for an approval goes on when it has both, and hears a message then", async () => {
  const outside = await endpoint();
  const slow = gate(says("worked"));
  const tools = [{ type: "http", name: "deploy", url: outside.url, approval: true }];
  const { api } = await running({
    config: { agents: { default: { subagents: ["default"], tools } } },
    model: byTask({
      lead: byTurn(calls(toolUse("deploy", {}, "toolu_1"), delegate("work")), (prompt) => says(`${followUps(prompt)}`)),
      work: slow,
    }),
  });
  const job = await api.run(LEAD);
  expect(job.pause.reason).toBe("approval");
  await api.decide(job, "toolu_1", "approve");
  await until(async () => (await api.job(job)).pause?.reason === "children");
  await api.say(job, "Hello");
  slow.open();
  expect((await api.reaches(job, "completed")).result).toBe("Hello");
  expect((await api.results(job)).map(({ content }) => content)).toEqual(["done", "worked"]);
});

test("a store that the caller chose, or none, holds for the children too", async () => {
  const { api } = await running({
    config: team(),
    model: byTask({ lead: lead(delegate("work", "helper")), work: echo }),
  });
  for (const memory of ["customer-7", false]) {
    const job = await api.reaches(await api.create({ ...LEAD, memory }), "completed");
    expect((await api.children(job))[0].memory).toBe(job.memory);
  }
});

describe("each call makes one child through kill -9 at", () => {
  test.for(["child:before-save", "child:after-save", "child:before-result", "job:before-settle"])(
    "%s",
    async (point) => {
      const model = byTask({ lead: lead(delegate("part 1"), delegate("part 2")), part: echo });
      const { api, begun } = await crashing(point, { config: team(), model }, ({ api }) => api.create(LEAD));
      expect((await api.reaches(begun, "completed")).result).toBe("did part 1 | did part 2");
      expect((await api.children(begun)).map(({ steps }) => steps)).toEqual([1, 1]);
    },
  );
});
