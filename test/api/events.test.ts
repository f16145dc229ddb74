import { expect, test } from "vitest";
import { byTurn, calls, memory, says } from "../../src/simulator/index.ts";
import { testWithRedis } from "../support/dispatchers.ts";
import { gate, install, running } from "../support/installation.ts";
import { until } from "../support/until.js";
import { openStream, withoutWorker } from "./helpers.ts";

const note = calls(memory({ command: "create", path: "/memories/a.md", file_text: "A" }));
const ANSWER = "First line.\n\ndata: not a frame\r\nLast line 🚀.";

const stored = (frames) => frames.filter(({ id }) => id !== undefined);
const deltas = (frames) => frames.filter(({ event }) => event === "text.delta");
const liveText = (frames) =>
  deltas(frames)
    .map(({ data }) => data.data.text)
    .join("");
const asFrames = (events) => events.map((data) => ({ id: String(data.seq), event: data.type, data }));

test("events are numbered without gaps, in a list and in a stream that can start anywhere", async () => {
  const { api } = await running({ model: byTurn(note, says("Done.")) });
  const job = await api.run();
  const events = await api.events(job);

  expect(events.map(({ seq, type }) => `${seq} ${type}`)).toEqual([
    "1 job.queued",
    "2 job.started",
    "3 model.responded",
    "4 tool.called",
    "5 tool.finished",
    "6 memory.changed",
    "7 model.responded",
    "8 job.completed",
  ]);
  const page = await api.ok("GET", `/v1/jobs/${job.id}/events?cursor=2&limit=3`);
  expect(page).toEqual({ data: events.slice(2, 5), next_cursor: "5" });

  for (const [headers, query, skipped] of [
    [{}, "", 0],
    [{}, "?cursor=2", 2],
    [{ "last-event-id": "5" }, "?cursor=2", 5],
    [{ "last-event-id": "8" }, "", 8],
    [{ "last-event-id": "99" }, "", 8],
  ]) {
    const stream = await openStream(api, job, headers, query);
    expect(await stream.ended).toEqual(asFrames(events.slice(skipped)));
  }
});

test("a stream carries live text, and a reader who reconnects misses no event", async () => {
  const answer = gate(says(ANSWER));
  const { api } = await running({ model: byTurn(note, answer) });
  const job = await api.create();
  const first = await openStream(api, job);
  await until(() => first.frames.length === 6);
  first.hangUp();
  const second = await openStream(api, job, { "last-event-id": first.frames.at(-1).id });
  answer.open();
  const frames = await second.ended;

  expect(second.headers["content-type"]).toBe("text/event-stream; charset=utf-8");
  expect([...first.frames, ...stored(frames)]).toEqual(asFrames(await api.events(job)));
  expect(liveText(frames)).toBe(ANSWER);
  expect(deltas(frames)[0].data).toEqual({
    type: "text.delta",
    job_id: job.id,
    data: { step: 2, text: expect.any(String) },
  });
  expect(frames.slice(-2).map(({ event }) => event)).toEqual(["model.responded", "job.completed"]);
});

testWithRedis("live text and events also arrive from a worker in another process", async () => {
  const end = gate(says("Done."));
  const speaks = calls(...says(ANSWER).content, ...note.content);
  const { api, start, spawn } = await install({ model: byTurn(speaks, end) });
  await start({ worker: false });
  const job = await api.create();
  const stream = await openStream(api, job);
  await spawn({ api: false });

  await until(() => liveText(stream.frames) === ANSWER);
  end.open();
  expect(stored(await stream.ended)).toEqual(asFrames(await api.events(job)));
});

test("a stream stays open with heartbeats while its job is paused, and closes when it is cancelled", async () => {
  const { api } = await running({ model: () => note });
  const job = await api.run({ limits: { max_steps: 1 } });
  const stream = await openStream(api, job);
  await until(() => stream.comments.includes("heartbeat"));
  await api.cancel(job);

  expect((await stream.ended).slice(-2).map(({ event }) => event)).toEqual(["job.paused", "job.cancelled"]);
});

test("stopping the service ends its streams cleanly", async () => {
  const { api, service } = await withoutWorker();
  const stream = await openStream(api, await api.create());
  await until(() => stream.frames.length === 1);
  await service.close();

  expect(await stream.ended).toMatchObject([{ event: "job.queued" }]);
});
