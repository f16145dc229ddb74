import { expect, test } from "vitest";
import { toolUse } from "../../src/simulator/index.ts";
import { endpoint, install, running, withTools } from "../support/installation.ts";
import { until } from "../support/until.js";
import { stepping } from "../tools/helpers.ts";
import { SHORT_LEASE } from "./helpers.ts";

const INPUT = { to: "prod", note: "<b>\u0000é", nested: { z: 1, a: [null] } };

async function guarded({ tool, steps = [toolUse("deploy", INPUT, "toolu_1")], handle, ...options } = {}) {
  const outside = await endpoint(handle);
  const tools = [
    { name: "deploy", url: `${outside.url}/deploy`, approval: true, ...tool },
    { name: "free", url: `${outside.url}/free` },
  ];
  return { ...(await install({ config: withTools(...tools), model: stepping(...steps), ...options })), outside };
}

test("after every process has restarted, one of two opposite decisions wins, and the call runs once at most", async () => {
  const site = await guarded({ env: SHORT_LEASE });
  const { api, outside } = site;
  const first = await site.spawn();
  const jobs = await Promise.all([1, 2, 3, 4].map(() => api.run()));
  first.kill();
  await first.exited;
  await site.redis?.stop();
  await site.redis?.start();
  await site.spawn();

  for (const [index, job] of jobs.entries()) {
    expect(JSON.stringify((await api.job(job)).pause.calls[0].input)).toBe(JSON.stringify(INPUT));
    const decisions = index % 2 ? ["approve", "deny"] : ["deny", "approve"];
    const replies = await Promise.all(
      decisions.map((decision) => api.post(`/v1/jobs/${job.id}/decisions`, { tool_use_id: "toolu_1", decision })),
    );
    expect(replies.map(({ status }) => status).sort()).toEqual([200, 409]);
    const decision = decisions[replies.findIndex(({ status }) => status === 200)];

    expect((await api.settled(job)).status).toBe("completed");
    expect(await api.events(job, "tool.decided")).toMatchObject([{ data: { tool_use_id: "toolu_1", decision } }]);
    const sent = outside.calls.filter(({ headers }) => headers["longhaul-job"] === job.id);
    expect(sent.map(({ input }) => input)).toEqual(decision === "approve" ? [INPUT] : []);
    expect((await api.results(job))[0].content).toBe(decision === "approve" ? "done" : "A person denied this call.");
  }
});

test("a job that waits holds no slot, and neither a resume nor a message stands for a decision", async () => {
  const site = await guarded({ env: { LONGHAUL_CONCURRENCY: "1" } });
  const { api, outside } = site;
  await site.start();
  const [job, other] = [await api.run(), await api.run()];
  expect([job.status, other.status]).toEqual(["paused", "paused"]);

  await api.say(job, "Yes, do it.");
  expect((await api.settled(await api.resume(job))).pause.reason).toBe("approval");
  await api.cancel(job);
  expect((await api.post(`/v1/jobs/${job.id}/decisions`, { tool_use_id: "toolu_1", decision: "approve" })).status).toBe(
    409,
  );
  expect((await api.settled(await api.resume(job))).pause.reason).toBe("approval");
  expect(outside.calls).toEqual([]);
});

test("an approval counts for its own call alone, and cannot be given in advance", async () => {
  const site = await guarded({ steps: [1, 2].map((n) => toolUse("deploy", { n }, `toolu_${n}`)) });
  const { api, outside } = site;
  await site.start();
  const job = await api.run();
  expect((await api.post(`/v1/jobs/${job.id}/decisions`, { tool_use_id: "toolu_2", decision: "approve" })).status).toBe(
    409,
  );
  await api.decide(job, "toolu_1", "approve");
  expect((await api.settled(job)).pause.calls).toMatchObject([{ input: { n: 2 } }]);
  expect(outside.calls).toHaveLength(1);
});

test("a decision that comes while another approved call is out is not lost", async () => {
  const steps = [["a", "b"].map((id) => toolUse("deploy", { id }, `toolu_${id}`))];
  const site = await guarded({ steps, handle: ({ input }, response) => input.id === "b" && response.end("done") });
  const { api, outside } = site;
  await site.start();
  const job = await api.run();
  await api.decide(job, "toolu_a", "approve");
  await until(() => outside.calls.length);
  await api.decide(job, "toolu_b", "approve");
  outside.calls[0].response.end("done");
  await api.reaches(job, "completed");
  expect(outside.calls.map(({ input }) => input.id)).toEqual(["a", "b"]);
});

test("nobody is asked about input that does not fit the schema", async () => {
  const { url, calls } = await endpoint();
  const input_schema = { type: "object", required: ["to"] };
  const config = withTools({ name: "deploy", url, approval: true, input_schema });
  const { api } = await running({ config, model: stepping(toolUse("deploy", {})) });
  expect((await api.run()).status).toBe("completed");
  expect(calls).toEqual([]);
});

test.for([
  ["job:after-claim", 1, "done"],
  ["outside-call:before-run", 0, "outcome is unknown"],
  ["outside-call:before-save", 1, "outcome is unknown"],
])("an approved call runs once at most through kill -9 at %s", async ([crashAt, times, words]) => {
  const site = await guarded({ env: SHORT_LEASE });
  const { api, outside } = site;
  await site.start({ worker: false });
  const job = await site.withWorker(api.run);
  await api.decide(job, "toolu_1", "approve");
  await site.crashWorker(crashAt);
  await site.startWorker();

  expect((await api.settled(job)).status).toBe("completed");
  expect(outside.calls).toHaveLength(times);
  expect((await api.results(job))[0].content).toContain(words);
});
