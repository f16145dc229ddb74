import { describe, expect, test } from "vitest";
import {
  byTurn,
  calls,
  fails,
  says,
  thinking,
  toolUse,
  webSearch,
  webSearchResult,
} from "../../src/simulator/index.ts";
import { PNG } from "../api/helpers.ts";
import { NO_EDITS, runningLogbook, windowOf } from "../context/helpers.ts";
import { isAskedForNote, reader } from "../context/story.js";
import { endpoint, gate, running, withTools } from "../support/installation.ts";
import { until } from "../support/until.js";
import { crashing, followUps, listener, statusesOf, VIEW } from "./helpers.ts";

const asked = ({ requests }, count) => until(() => requests[count - 1]?.prompt, `request ${count}`);

test("messages to a running job join its next step, in order, after the tool results", async () => {
  const outside = await endpoint(() => {});
  const { api, simulator } = await running({
    config: withTools({ name: "slow", url: outside.url }),
    model: byTurn(calls(thinking("Go."), toolUse("slow", {})), listener(0)),
  });
  const job = await api.create();
  await until(() => outside.calls.length);
  await api.say(job, "One");
  expect(await api.say(job, [{ type: "text", text: "Two" }])).toMatchObject({ status: "running", pending_messages: 2 });
  outside.calls[0].response.end("done");

  expect(await api.settled(job)).toMatchObject({ result: "Heard: One,Two", steps: 2, pending_messages: 0 });
  const sent = simulator.requests[1].body.messages.slice(2).flatMap(({ content }) => content);
  expect(sent.map(({ type }) => type)).toEqual(["tool_result", "text", "text"]);
  expect((await api.events(job, "message.received")).map(({ data }) => data.summary)).toEqual(["One", "Two"]);
  expect((await api.events(job, "message.joined")).map(({ data }) => data.step)).toEqual([2, 2]);
});

test("one that arrives during the last step is answered before the job completes", async () => {
  const last = gate(says("Too early."));
  const { api, simulator } = await running({ model: byTurn(last, listener(0)) });
  const job = await api.create();
  await asked(simulator, 1);
  await api.say(job, "Wait");
  last.open();

  expect(await api.settled(job)).toMatchObject({ result: "Heard: Wait", steps: 2 });
  expect(await api.events(job, "job.completed")).toHaveLength(1);
});

test("none of many is dropped or doubled, whenever it comes", async () => {
  const { api } = await running({ model: (prompt) => (prompt.turn % 3 === 1 ? calls(VIEW) : listener(0)(prompt)) });
  const job = await api.create();
  const words = Array.from({ length: 40 }, (_, index) => `m${index}`);
  for (const word of words) await api.say(job, word);
  expect((await api.settled(job)).result).toBe(`Heard: ${words}`);
});

test.for([
  ["a paused turn", { content: [webSearch("rain")], stop_reason: "pause_turn" }],
  ["a step with a call of ours", calls(webSearch("rain"), VIEW)],
])("one waits while a server tool call is open in %s", async ([, reply]) => {
  const first = gate(reply);
  const { api, simulator } = await running({
    config: withTools({ type: "web_search_20250305" }),
    model: byTurn(first, calls(webSearchResult(), VIEW), listener(0)),
  });
  const job = await api.create();
  await asked(simulator, 1);
  await api.say(job, "Later");
  first.open();

  expect((await api.settled(job)).result).toBe("Heard: Later");
  expect(simulator.requests.map(({ prompt }) => followUps(prompt))).toEqual([[], [], ["Later"]]);
});

test("one waits for the rest of a text that was cut off", async () => {
  const first = gate({ ...says("Hal"), stop_reason: "max_tokens" });
  const { api, simulator } = await running({ model: byTurn(first, says("f."), says("New answer.")) });
  const job = await api.create();
  await asked(simulator, 1);
  await api.say(job, "More");
  first.open();
  expect((await api.settled(job)).result).toBe("New answer.");
  expect(simulator.requests.map(({ prompt }) => followUps(prompt).includes("More"))).toEqual([false, false, true]);
});

describe("a message to a job that is", () => {
  test("completed continues the same conversation, with the same cap", async () => {
    const { api, simulator } = await running({ model: listener(1) });
    const job = await api.run({ limits: { max_steps: 3 } });
    expect(await api.say(job, "Again")).toMatchObject({ result: null, finished_at: null });
    expect(await api.settled(job)).toMatchObject({ status: "completed", result: "Heard: Again", steps: 3 });
    const [, before, after] = simulator.requests.map(({ body }) => body.messages);
    expect(after.slice(0, before.length)).toEqual(before);
    expect((await api.settled(await api.say(job, "More"))).pause.reason).toBe("limit");
  });

  test("cancelled in the middle of a call settles that call first", async () => {
    const outside = await endpoint(() => {});
    const { api } = await running({
      config: withTools({ name: "slow", url: outside.url }),
      model: byTurn(calls(toolUse("slow", {})), listener(0)),
    });
    const job = await api.create();
    await until(() => outside.calls.length);
    await api.cancel(job);
    expect((await api.settled(await api.say(job, "Not that"))).result).toBe("Heard: Not that");
    expect((await api.results(job))[0].content).toContain("outcome is unknown");
    expect(outside.calls).toHaveLength(1);
  });

  test("paused waits for the resume", async () => {
    const { api } = await running({ model: listener(1) });
    const job = await api.run({ limits: { max_steps: 1 } });
    expect(await api.say(job, "Noted")).toMatchObject({ status: "paused", pending_messages: 1 });
    expect((await api.settled(await api.resume(job, { limits: { max_steps: 9 } }))).result).toBe("Heard: Noted");
  });
});

test("the preview of the next request says that it has not counted one that waits", async () => {
  const { api } = await running({ model: listener(1) });
  const job = await api.say(await api.run({ limits: { max_steps: 1 } }), "Noted");
  expect((await api.ok("GET", `/v1/jobs/${job.id}/context`)).left_out).toMatchObject([{ kind: "pending_messages" }]);
});

test("two requests with one key make one message, and bad ones make none", async () => {
  const { api } = await running({ model: listener(0) });
  const job = await api.run();
  const send = (body, id = job.id) => api.post(`/v1/jobs/${id}/messages`, body, { "idempotency-key": "k" });
  expect(await statusesOf([send({ content: "Once" }), send({ content: "Once" })])).toEqual([200, 200]);
  const bad = [
    send({ content: "Other" }),
    send({ content: " " }),
    send({ text: "A" }),
    send({ content: "A" }, "job_0"),
  ];
  expect(await statusesOf(bad)).toEqual([400, 400, 404, 409]);
  expect((await api.settled(job)).result).toBe("Heard: Once");
});

test("one that the API rejects does not stop the job for good", async () => {
  const image = { type: "image", source: { type: "base64", media_type: "image/png", data: PNG } };
  const refusal = fails({ kind: "http", status: 400, message: "Could not process image" });
  const model = ({ messages }) => (JSON.stringify(messages).includes('"image"') ? refusal : says("Done."));
  const { api } = await running({ model, expects: ["refusals"] });
  const job = await api.run();
  expect((await api.settled(await api.say(job, [image]))).error.code).toBe("request_rejected");
  expect((await api.settled(await api.resume(job))).status).toBe("completed");
});

test("one that comes during a handover waits for the note, and every later window has it, unless it is too large", async () => {
  const held = gate();
  const model = async (prompt) => {
    if (isAskedForNote(prompt)) await held();
    return reader(prompt);
  };
  const { api, simulator, task, answer } = await runningLogbook({ model, pages: 40, simulator: windowOf(40_000) });
  const job = await api.create({ ...task, ...NO_EDITS, max_tokens: 2000 });
  await until(() => simulator.requests.some(({ prompt }) => prompt && isAskedForNote(prompt)));
  await api.say(job, `Bulky ${"words ".repeat(9000)}`);
  await api.say(job, "Mind the gulls");
  held.open();

  expect(await api.settled(job)).toMatchObject({ status: "completed", result: answer });
  const seen = simulator.requests.map(({ body }) => JSON.stringify(body.messages));
  const first = seen.findIndex((text) => text.includes("Mind the gulls"));
  expect(seen[first]).toMatch(/Go on from your note.*Bulky/);
  expect(seen.slice(first).map((text) => text.split("Mind the gulls").length)).toEqual(seen.slice(first).map(() => 2));
  expect(seen.at(-1)).not.toContain("Bulky");
  expect(seen.at(-1)).toMatch(/The latest is message_\d+/);
});

test.for(["message:before-join", "message:after-join"])("one joins once through kill -9 at %s", async (point) => {
  const { api, begun } = await crashing(point, { model: listener(1) }, async ({ api }) =>
    api.say(await api.create(), "Once"),
  );
  expect((await api.settled(begun)).result).toBe("Heard: Once");
});
