import { describe, expect, test } from "vitest";
import { CRASH_POINTS } from "../../src/domain/crash-points.ts";
import { byTurn, calls, editor, memory, says, toolUse } from "../../src/simulator/index.ts";
import { testWithoutRedis, testWithRedis } from "../support/dispatchers.ts";
import { endpoint, gate, install, withTools } from "../support/installation.ts";
import { until } from "../support/until.js";

const env = { LONGHAUL_LEASE_SECONDS: "2" };
const LONG_LEASE = { LONGHAUL_LEASE_SECONDS: "3600" };
const LOG = "/memories/log.md";
const look = calls(editor({ command: "view", path: "." }));

describe("after kill -9", () => {
  const model = byTurn(
    calls(memory({ command: "create", path: LOG, file_text: "first\n" })),
    calls(memory({ command: "insert", path: LOG, insert_line: 1, insert_text: "second\n" })),
    calls(toolUse("act", {}), editor({ command: "view", path: "." })),
    says("Done."),
  );
  // Where the point comes up more than once, the crash is at the insert, which would show if it ran twice.
  const SKIPS = { response: 1, "file-call": 1, memory: 1 };

  test.for(CRASH_POINTS)("at %s the job completes, and nothing happens twice", async (crashAt) => {
    const service = await endpoint();
    const site = await install({ model, env, config: withTools({ name: "act", url: service.url }) });
    const { api, simulator } = site;
    const doomed = await site.spawn({ crashAt, skip: SKIPS[crashAt.split(":")[0]] });
    const create = () => api.post("/v1/jobs", { prompt: "Go." }, { "idempotency-key": "once" });
    await create().catch(() => {});
    expect((await doomed.exited).signal).toBe("SIGKILL");
    await site.start();

    const repeat = await create();
    expect(repeat.status).toBe(200);
    const job = await api.settled(repeat.body);
    expect(job).toMatchObject({ status: "completed", steps: 4, result: "Done." });
    expect(site.read("memories/default/log.md")).toBe("first\nsecond\n");
    expect(await site.sql("SELECT author, step FROM versions")).toEqual([
      { author: "job", step: 1 },
      { author: "job", step: 2 },
    ]);
    expect(simulator.requests.map(({ prompt }) => prompt.turn)).toEqual(
      crashAt === "response:before-save" ? [0, 1, 1, 2, 3] : [0, 1, 2, 3],
    );
    expect(service.calls).toHaveLength(crashAt === "outside-call:before-run" ? 0 : 1);
    expect((await api.results(job))[2].content).toMatch(
      crashAt.startsWith("outside-call") ? /outcome is unknown/ : /^done$/,
    );
    const events = await api.events(job);
    expect(events.map(({ seq }) => seq)).toEqual(events.map((_, index) => index + 1));
  });

  testWithoutRedis("a lone service does not wait for the lease that it held", async () => {
    const site = await install({ store: "sqlite", model: byTurn(look, says("Done.")), env: LONG_LEASE });
    const doomed = await site.spawn({ crashAt: "response:after-save" });
    const job = await site.api.create({ delay_seconds: 0.2 });
    await doomed.exited;
    await site.start();

    expect(await site.api.settled(job)).toMatchObject({ status: "completed", steps: 2 });
    expect(site.simulator.requests).toHaveLength(2);
  });

  test("a job may crash any number of times while it gets on", async () => {
    const site = await install({ model: ({ turn }) => (turn < 7 ? look : says("Done.")), env: LONG_LEASE });
    await site.start({ worker: false });
    const job = await site.api.create();
    for (let crash = 0; crash < 7; crash++) {
      await site.crashWorker("response:after-save");
      // This saves waiting for the lease, and for BullMQ's own lock.
      await site.sql("UPDATE jobs SET lease_until = 0");
      await site.redis?.stop();
      await site.redis?.start();
    }
    await site.startWorker();

    expect(await site.api.settled(job)).toMatchObject({ status: "completed", steps: 8 });
    expect(site.simulator.requests).toHaveLength(8);
  });

  test("a job that kills its worker six times fails, and the job beside it does not", async () => {
    let worker = null;
    let deaths = 0;
    const besideIt = new Set();
    const model = async ({ task, signal }) => {
      if (task === "poison") {
        if (deaths < 3) await until(() => besideIt.size > 0);
        deaths++;
        worker.kill();
      } else if (deaths < 3) {
        besideIt.add(signal);
        await until(() => signal.aborted);
        besideIt.delete(signal);
      }
      return says("Done.");
    };
    const site = await install({ model, env });
    await site.start({ worker: false });
    const jobs = [await site.api.create({ prompt: "poison" }), await site.api.create({ prompt: "innocent" })];
    while (deaths < 6) {
      worker = await site.launchWorker();
      await worker.exited;
    }
    await site.startWorker();

    const [poison, innocent] = await Promise.all(jobs.map(site.api.settled));
    expect(poison.error).toEqual({
      code: "crash_loop",
      message: expect.stringMatching(/died 6 times.*last 3 with no other job/),
    });
    expect(innocent.status).toBe("completed");
    expect((await site.api.events(innocent, "job.started")).map(({ data }) => data.crashes)).toEqual([0, 1, 2, 3]);
  });
});

test("a job that must run alone has the others handed back first, and lets them in again after that step", async () => {
  const slow = gate(look);
  const site = await install({
    model: ({ task, turn }) => (turn > 0 ? says("Done.") : task === "other" ? slow() : look),
  });
  await site.start();
  const other = await site.api.create({ prompt: "other" });
  const suspect = await site.api.create({ prompt: "suspect", delay_seconds: 3600 });
  await until(() => site.simulator.requests.length === 1);
  await site.sql("UPDATE jobs SET crashes = 3, run_at = 0 WHERE id = ?", suspect.id);
  await until(() => site.logs.some(({ msg }) => msg.includes("runs alone")));
  expect(site.simulator.requests).toHaveLength(1);
  slow.open();

  for (const job of [other, suspect]) {
    expect((await site.api.settled(job)).status).toBe("completed");
    expect((await site.api.events(job, "job.queued")).map(({ data }) => data.reason)).toEqual([
      "created",
      "handed_back",
    ]);
  }
  expect(site.simulator.requests[1].prompt.task).toBe("suspect");
});

describe("a call that was started and has no result", () => {
  /** Kills the worker when one of two parallel calls has finished, and the service holds its reply to the other. */
  async function interrupt(on_crash) {
    const slowCalls = () => service.calls.filter(({ input }) => input.slow);
    const service = await endpoint(
      (call, response) => call !== slowCalls()[0] && response.end(`result ${JSON.stringify(call.input)}`),
    );
    const model = byTurn(calls(toolUse("act", { slow: true }, "toolu_slow"), toolUse("act", {})), says("Done."));
    const site = await install({ model, env, config: withTools({ name: "act", url: service.url, on_crash }) });
    const doomed = await site.spawn();
    const created = await site.api.create();
    await site.api.event(created, "tool.finished");
    await until(() => service.calls.length === 2);
    doomed.kill();
    await doomed.exited;
    await site.start();
    const job = await site.api.settled(created);
    const outcome = async () => {
      expect((await site.api.settled(job)).status).toBe("completed");
      const [slow, quick] = await site.api.results(job);
      expect(quick.content).toBe("result {}");
      expect(service.calls).toHaveLength(slowCalls().length + 1);
      return { ...slow, keys: slowCalls().map(({ headers }) => headers["idempotency-key"]) };
    };
    const decide = (body) =>
      site.api.ok("POST", `/v1/jobs/${job.id}/decisions`, { tool_use_id: "toolu_slow", ...body });
    return { api: site.api, job, service, outcome, decide };
  }

  test("is reported to the model by default", async () => {
    const { outcome } = await interrupt(undefined);
    expect(await outcome()).toMatchObject({
      is_error: true,
      content: expect.stringContaining("outcome is unknown"),
      keys: { length: 1 },
    });
  });

  test("is repeated with the same key under retry, and the events show it", async () => {
    const { api, job, outcome } = await interrupt("retry");
    const { content, keys } = await outcome();
    expect(content).toBe('result {"slow":true}');
    expect(keys).toEqual([keys[0], keys[0]]);
    expect((await api.events(job, "tool.called")).map(({ data }) => data.attempt)).toEqual([1, 1, 2]);
  });

  test("pauses the job under ask, and runs again only when approved", async () => {
    const { api, job, outcome, decide } = await interrupt("ask");
    const pause = {
      reason: "unknown_outcome",
      calls: [{ tool_use_id: "toolu_slow", name: "act", input: { slow: true } }],
    };
    expect(job.pause).toMatchObject(pause);
    expect((await api.settled(await api.resume(job))).pause).toMatchObject(pause);
    await decide({ decision: "approve" });
    const { content, keys } = await outcome();
    expect(content).toBe('result {"slow":true}');
    expect(keys).toEqual([keys[0], keys[0]]);
  });

  test("stays unknown when its repeat cannot be sent", async () => {
    const { service, outcome, decide } = await interrupt("ask");
    await service.close();
    await decide({ decision: "approve" });
    expect((await outcome()).content).toMatch(/^An earlier attempt.*outcome is unknown.*latest attempt.*ECONNREFUSED/s);
  });

  test("gets the person's message when denied", async () => {
    const { outcome, decide } = await interrupt("ask");
    await decide({ decision: "deny", message: "It did go through." });
    expect(await outcome()).toMatchObject({ is_error: true, content: "It did go through.", keys: { length: 1 } });
  });
});

testWithRedis("a frozen worker that wakes after losing its lease commits nothing and starts nothing", async () => {
  const service = await endpoint();
  const late = gate(calls(toolUse("act", { by: "A" }), memory({ command: "create", path: LOG, file_text: "A" })));
  const fromB = gate(says("From B."));
  const site = await install({
    env,
    config: withTools({ name: "act", url: service.url }),
    model: () => (site.simulator.requests.length === 1 ? late() : fromB()),
  });
  const { api, simulator } = site;
  await site.start({ worker: false });
  const frozen = await site.spawn({ api: false });
  const job = await api.create();
  await until(() => simulator.requests.length === 1);
  site.freeze(frozen);
  late.open();
  await site.start({ api: false });
  await until(() => simulator.requests.length === 2);

  // B is in mid-step, so the job is running, and the epoch is all that stands in A's way.
  const before = [await api.events(job), await api.messages(job), (await api.job(job)).usage];
  frozen.kill("SIGCONT");
  frozen.kill("SIGTERM");
  expect((await frozen.exited).code).toBe(0);
  expect([await api.events(job), await api.messages(job), (await api.job(job)).usage]).toEqual(before);

  fromB.open();
  expect(await api.settled(job)).toMatchObject({ result: "From B.", steps: 1 });
  expect([service.calls, await site.sql("SELECT * FROM versions"), simulator.requests.length]).toEqual([[], [], 2]);
});
