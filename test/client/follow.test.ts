import { getEventListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { Client } from "../../src/client/index.ts";
import { byTurn, calls, says, toolUse } from "../../src/simulator/index.ts";
import { withoutWorker } from "../api/helpers.ts";
import { byTask, delegate, VIEW } from "../control/helpers.ts";
import { testWithRedis } from "../support/dispatchers.ts";
import { endpoint, gate, install, running, withTools } from "../support/installation.ts";
import { freePort } from "../support/redis.js";
import { until } from "../support/until.js";
import { startProxy } from "./proxy.ts";

/** Follows a job in the background, and collects what the caller is told. */
function watch(url, { id }, options = {}) {
  const seen = { events: [], text: "", changes: [] };
  const onConnection = ({ state }) => seen.changes.push(state);
  seen.ended = (async () => {
    for await (const event of new Client({ url }).jobs.follow(id, { onConnection, ...options })) {
      if (event.type === "text.delta") seen.text += event.data.text;
      else seen.events.push(event);
    }
    return seen.events;
  })();
  seen.ended.catch(() => {});
  seen.reaches = (type) => until(() => seen.events.some((event) => event.type === type), type);
  return seen;
}

test("a tool of 10 s is followed through proxies with gzip and a short idle limit", async () => {
  const slow = await endpoint((call) => Object.assign(call, { work: sleep(10_000) }));
  const { api } = await running({
    config: withTools({ name: "build", url: slow.url }),
    model: byTurn(calls(toolUse("build", {})), says("Built 🚀")),
  });
  const proxies = await Promise.all(
    ["always", "buffered", "always"].map((gzip) => startProxy(api, { gzip, idleMs: 5000 })),
  );
  const job = await api.create();
  const [zipped, buffered, broken] = proxies.map(({ url }) => watch(url, job));
  const waiting = new Client({ url: proxies[0].url }).jobs.wait(job.id, { onConnection: expect.unreachable });

  for (const seen of [zipped, buffered, broken]) await seen.reaches("tool.called");
  const { work, response } = await until(() => slow.calls[0]);
  expect(await Promise.race([work, "still at work"])).toBe("still at work");
  await work;
  proxies[2].treat = () => 502;
  proxies[2].cut();
  response.end("built");
  expect(await waiting).toMatchObject({ status: "completed", result: "Built 🚀" });
  proxies[2].treat = () => undefined;

  for (const seen of [zipped, buffered, broken]) expect(await seen.ended).toEqual(await api.events(job));
  for (const seen of [zipped, buffered]) expect(seen).toMatchObject({ changes: [], text: "Built 🚀" });
  expect(broken.changes).toEqual(["lost", "regained"]);
  expect(proxies[2].requests.at(-1).headers["last-event-id"]).toBe(String((await api.event(job, "tool.called")).seq));
});

describe("follow", () => {
  test("gives each event once, however often the connection breaks, and although a proxy drops Last-Event-ID", async () => {
    const { api } = await running({ model: ({ turn }) => (turn < 10 ? calls(VIEW) : says("Done.")) });
    const proxy = await startProxy(api);
    proxy.treat = ({ headers }) => void (proxy.requests.length % 2 === 0 && delete headers["last-event-id"]);
    const job = await api.create();
    const events = [];
    for await (const event of new Client({ url: proxy.url }).jobs.follow(job.id)) {
      if (event.seq && events.push(event) % 3 === 1) proxy.cut();
    }

    expect(events).toEqual(await api.events(job));
    expect(proxy.requests.length).toBeGreaterThan(1);
  });

  test("starts after a given event, and ends at once when nothing is left", async () => {
    const { api } = await running();
    const job = await api.run();

    expect(await watch(api.url, job, { after: 2 }).ended).toEqual((await api.events(job)).slice(2));
    expect(await watch(api.url, job, { after: job.last_event_seq }).ended).toEqual([]);
  });

  test("goes past an earlier end of a job that was continued", async () => {
    const more = gate(says("More."));
    const { api } = await running({ model: byTurn(says("Done."), more) });
    const job = await api.say(await api.run(), "Go on");
    const seen = watch(api.url, job);
    await seen.reaches("job.completed");
    more.open();

    expect((await seen.ended).filter(({ type }) => type === "job.completed")).toHaveLength(2);
  });

  test("replaces a connection that has gone silent", async () => {
    const { api } = await withoutWorker();
    const proxy = await startProxy(api);
    const job = await api.create();
    const seen = watch(proxy.url, job, { silenceMs: 1000 });
    await seen.reaches("job.queued");
    proxy.freeze();
    await api.cancel(job);

    expect(await seen.ended).toEqual(await api.events(job));
    expect(seen.changes.slice(-2)).toEqual(["lost", "regained"]);
  });

  test("hangs up when the loop is left or the signal is raised, also while the service is away", async () => {
    const { api } = await withoutWorker();
    const proxy = await startProxy(api);
    const sockets = [];
    proxy.treat = ({ socket }) => void sockets.push(socket);
    const job = await api.create();
    const stop = new AbortController();
    const { signal } = stop;
    for await (const _ of new Client({ url: proxy.url }).jobs.follow(job.id, { signal })) break;
    expect(getEventListeners(signal, "abort")).toEqual([]);

    const [connected, away] = [proxy.url, `http://127.0.0.1:${await freePort()}`].map((url) =>
      watch(url, job, { signal }),
    );
    await connected.reaches("job.queued");
    await until(() => away.changes.includes("lost"));
    stop.abort(new Error("Enough."));

    for (const { ended } of [connected, away]) await expect(ended).rejects.toBe(signal.reason);
    await until(() => sockets.every(({ destroyed }) => destroyed));
    expect(connected.changes).toEqual([]);
  });

  test("does not wait out a refusal, or something that is not Longhaul", async () => {
    const { api } = await withoutWorker();
    const proxy = await startProxy(api);
    proxy.treat = () => 200;

    await expect(watch(api.url, { id: "job_none" }).ended).rejects.toMatchObject({ status: 404, code: "not_found" });
    await expect(watch(proxy.url, await api.create()).ended).rejects.toMatchObject({ code: "unexpected_response" });
  });
});

testWithRedis("follow and wait go on from any API process, when one crashes and the next is stopped", async () => {
  const [look, end] = [gate(calls(VIEW)), gate(says("Done."))];
  const { api, start, spawn } = await install({ model: byTurn(look, end) });
  await start({ api: false });
  const killed = await spawn({ worker: false });
  const proxy = await startProxy(api);
  const job = await api.create();
  const seen = watch(proxy.url, job);
  const waiting = new Client({ url: proxy.url }).jobs.wait(job.id);
  await seen.reaches("job.started");

  const stopped = await start({ worker: false });
  killed.kill();
  await killed.exited;
  look.open();
  await seen.reaches("tool.finished");
  await stopped.close();
  end.open();
  await start({ worker: false });

  expect(await waiting).toMatchObject({ status: "completed", result: "Done." });
  expect(await seen.ended).toEqual(await api.events(job));
  expect(seen.changes).toEqual(["lost", "regained", "lost", "regained"]);
});

describe("wait", () => {
  test("goes on while children work, and returns when a descendant needs a person", async () => {
    const deploy = gate(calls(toolUse("deploy", {})));
    const tools = [{ type: "http", name: "deploy", url: (await endpoint()).url, approval: true }];
    const { api } = await running({
      config: { agents: { default: { subagents: ["default"], tools } } },
      model: byTask({
        lead: byTurn(calls(delegate("relay")), says("All done.")),
        relay: byTurn(calls(delegate("work")), says("Relayed.")),
        work: byTurn(deploy, says("Deployed.")),
      }),
    });
    const proxy = await startProxy(api);
    const { jobs } = new Client({ url: proxy.url });
    const job = await api.run({ prompt: "lead" });
    expect(job.pause).toMatchObject({ reason: "children" });
    const waiting = jobs.wait(job.id);
    await until(() => proxy.requests.some(({ url }) => url.endsWith("/events")));
    deploy.open();

    const [child] = (await waiting).pause.paused_children;
    expect(child.pause.reason).toBe("approval");
    await jobs.decide(child.id, { tool_use_id: child.pause.calls[0].tool_use_id, decision: "approve" });
    expect(await jobs.wait(job.id)).toMatchObject({ status: "completed", result: "All done." });
  });

  test("asks again when a request gets no answer, and ends with its signal", async () => {
    const { api } = await withoutWorker();
    const proxy = await startProxy(api);
    const { jobs } = new Client({ url: proxy.url });
    const [cancelled, queued] = [await api.cancel(await api.create()), await api.create()];
    proxy.treat = () => (proxy.requests.length === 1 ? "ignore" : undefined);

    expect(await jobs.wait(cancelled.id, { silenceMs: 500 })).toEqual(cancelled);
    await expect(jobs.wait(queued.id, { signal: AbortSignal.timeout(100) })).rejects.toMatchObject({
      name: "TimeoutError",
    });
  });
});
