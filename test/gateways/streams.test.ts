import { expect, test } from "vitest";
import { calls, cutToolUse, fails, inOrder, says, text, thinking, toolUse } from "../../src/simulator/index.ts";
import { install } from "../support/installation.ts";
import { changing, isType, labelled, runningCases, without } from "./helpers.ts";

const INPUT = { n: 1, text: "Enough words to come in several pieces." };
const step = calls(thinking("Hmm."), text("I will act now."), toolUse("act", INPUT, "t1"));
const ANSWER = "All of it is done, and this is the answer.";
const asLines = (write) => (frames) => frames.map(write);

/** The whole message in place of its stream, as from a gateway that ignores `stream`. */
function unstreamed(frames) {
  const { message } = frames[0];
  for (const { type, index, content_block, delta } of frames) {
    if (type === "content_block_start") message.content[index] = content_block;
    const block = message.content[index];
    if (delta?.text) block.text += delta.text;
    if (delta?.signature) block.signature = delta.signature;
    if (delta?.partial_json) block.input = INPUT;
    if (type === "message_delta") Object.assign(message, delta);
  }
  return [JSON.stringify(message, null, 2)];
}

test("a reply that is all there is taken at once, however a gateway reshapes it", async () => {
  const shapes = {
    "no message_stop": { reshape: without("message_stop") },
    "no message_stop, then pings": { reshape: without("message_stop"), ending: "pings" },
    "no message_stop, then a cut": { reshape: without("message_stop"), ending: "cut" },
    "an error for message_stop": {
      reshape: (frames) => frames.with(-1, { type: "error", error: { message: "Gone" } }),
    },
    "no message_start": { reshape: without("message_start") },
    "no content_block_stop": { reshape: without("content_block_stop") },
    "no start of the text": { reshape: (frames) => frames.filter((frame) => frame.content_block?.type !== "text") },
    "every event twice": { reshape: (frames) => frames.flatMap((frame) => [frame, frame]) },
    "the stream twice": { reshape: (frames) => [...frames, ...frames] },
    "the stream begun again": { reshape: (frames) => [...frames.slice(0, -5), ...frames] },
    "the stop before its reason": { reshape: (frames) => [...frames.slice(0, -2), frames.at(-1), frames.at(-2)] },
    "one index for all": { reshape: asLines((frame) => ("index" in frame ? { ...frame, index: 0 } : frame)) },
    "no event lines": { reshape: asLines((frame) => `data: ${JSON.stringify(frame)}\n\n`) },
    "one label for all": { reshape: asLines((frame) => `event: message\r\ndata:${JSON.stringify(frame)}\r\n\r\n`) },
    "no types": { reshape: asLines(({ type, ...rest }) => `event: ${type}\ndata: ${JSON.stringify(rest)}\n\n`) },
    noise: { reshape: (frames) => [": hello\n\n", ...frames.toSpliced(3, 0, { type: "news" }), "data: [DONE]"] },
    heartbeats: { reshape: (frames) => frames.toSpliced(3, 0, "event: heartbeat\ndata: 1\n\n") },
    "every field in every delta": {
      reshape: changing("content_block_delta", (frame) => {
        frame.delta = { partial_json: "", text: "", thinking: "", content: "", stop_reason: null, ...frame.delta };
      }),
    },
    "every field in every event": {
      reshape: asLines((frame) => ({
        index: 0,
        delta: {},
        content_block: { type: "" },
        error: { type: "" },
        ...frame,
      })),
    },
    "a reason in capitals": { reshape: labelled("STOP") },
    "one JSON body": { reshape: unstreamed },
    end_turn: { reshape: labelled("end_turn") },
    stop: { reshape: labelled("stop") },
    "a null reason": { reshape: labelled(null) },
    "figures as text": {
      reshape: changing("message_delta", (frame) => {
        frame.usage = { output_tokens: String(frame.usage.output_tokens), input_tokens: "many", iterations: 3 };
      }),
    },
  };
  const site = await runningCases(
    Object.fromEntries(
      Object.entries(shapes).map(([name, shape]) => [
        name,
        [step, says(ANSWER)].map((reply) => ({ ...reply, ...shape })),
      ]),
    ),
  );
  for (const [name, job] of Object.entries(await site.runAll())) {
    expect(job, name).toMatchObject({ status: "completed", result: ANSWER, steps: 2 });
    expect(job.cost_usd, name).toBeGreaterThan(0);
    expect(site.acted(job), name).toEqual([INPUT]);
    expect(site.requestsOf(name), name).toHaveLength(2);
    expect(site.requestsOf(name)[1].body.messages[1].content, name).toMatchObject(
      step.content.with(0, { type: "thinking" }),
    );
  }
});

test("the pieces of an unknown kind of block pass for neither a summary nor the answer", async () => {
  const reasoningIn = (field) => ({
    ...says(ANSWER),
    reshape: (frames) =>
      frames.toSpliced(
        1,
        0,
        { type: "content_block_start", index: 9, content_block: { type: "reasoning" } },
        { type: "content_block_delta", index: 9, delta: { type: "reasoning_delta", [field]: "Hmm." } },
        { type: "content_block_stop", index: 9 },
      ),
  });
  const site = await runningCases({ content: [reasoningIn("content")], text: [reasoningIn("text")] });
  for (const [name, job] of Object.entries(await site.runAll())) {
    expect(job, name).toMatchObject({ result: ANSWER, context: { windows: 1 } });
  }
});

test("a call that may be cut never runs, whatever the reply is labelled", async () => {
  const atTheLimit = changing("message_delta", ({ usage }) => Object.assign(usage, { output_tokens: 5000 }));
  const cases = {
    "half its input": [{ ...calls(cutToolUse("act", '{"n":1,"text":"ha')), stop_reason: "end_turn" }],
    "a whole call in front of a cut one": [
      { ...calls(toolUse("act", INPUT), cutToolUse("act", '{"n":')), stop_reason: "end_turn" },
    ],
    "no input yet": [{ ...calls(cutToolUse("act", "")), stop_reason: "end_turn" }],
    "no input and no end": [{ ...calls(cutToolUse("act", "")), reshape: without("content_block_stop") }],
    "completed by the gateway, under end_turn": [{ ...step, stop_reason: "end_turn", reshape: atTheLimit }],
    "completed by the gateway, under tool_use": [{ ...step, reshape: atTheLimit }],
    "completed by the gateway, under stop_sequence": [{ ...step, stop_reason: "stop_sequence", reshape: atTheLimit }],
    length: [{ ...step, reshape: labelled("length") }],
  };
  const site = await runningCases(cases);
  for (const [name, job] of Object.entries(await site.runAll({ max_tokens: 5000 }))) {
    expect(job, name).toMatchObject({ status: "completed", steps: 2 });
    expect(site.acted(job), name).toEqual([]);
    expect((await site.api.results(job))[0].content, name).toContain("This call was not run");
  }
});

test("a stream that has lost a part is asked for again", async () => {
  const middleOfInput = (frames) => frames.findLastIndex(isType("content_block_delta")) - 1;
  const replacing = (make) => (frames) => frames.with(middleOfInput(frames), make(frames[middleOfInput(frames)]));
  const shapes = {
    "an event that is not JSON": replacing(() => 'event: content_block_delta\ndata: {"type":"cont\n\n'),
    "a piece of input as text": replacing(({ delta, ...rest }) => ({
      ...rest,
      delta: { type: "text_delta", text: delta.partial_json },
    })),
    "a piece without its content": replacing((frame) => ({ ...frame, delta: { type: "input_json_delta" } })),
    "the start of a call": (frames) => frames.filter((frame) => frame.content_block?.type !== "tool_use"),
    "its stop reason": without("message_delta"),
    "all its blocks": (frames) => [frames[0], { ...frames.at(-2), usage: { output_tokens: 900 } }, frames.at(-1)],
  };
  const site = await runningCases(
    Object.fromEntries(
      Object.entries(shapes).map(([name, reshape]) => [name, inOrder({ ...step, reshape }, step, says("Done."))]),
    ),
  );
  for (const [name, job] of Object.entries(await site.runAll())) {
    expect(job, name).toMatchObject({ status: "completed", steps: 2 });
    expect(site.acted(job), name).toEqual([INPUT]);
  }
});

test("a fault that bills each attempt pauses the job after five, in the provider's words, and a resume goes on", async () => {
  let isBroken = true;
  const untilMended = (fault) => () => (isBroken ? fails(fault) : says("Done."));
  const site = await runningCases({
    "Output blocked by policy": untilMended({
      kind: "stream_error",
      type: "api_error",
      message: "Output blocked by policy",
    }),
    "ended before": untilMended({ kind: "early_end" }),
    "Sign in to the guest network": untilMended({
      kind: "gateway",
      status: 200,
      body: "<h1>Sign in to the guest network</h1>",
    }),
  });
  const jobs = await site.runAll();
  isBroken = false;
  for (const [words, job] of Object.entries(jobs)) {
    expect(job.pause).toEqual({ reason: "provider", message: expect.stringContaining(words) });
    expect(site.requestsOf(words)).toHaveLength(5);
    expect((await site.api.settled(await site.api.resume(job))).status).toBe("completed");
  }
});

test("a gateway that reports no usage cannot take a job past its cap", async () => {
  const reshape = (frames) =>
    frames.map(({ usage: _, ...frame }) => (frame.message ? { ...frame, message: {} } : frame));
  const site = await runningCases({ Go: ({ turn }) => ({ ...calls(toolUse("act", { n: turn })), reshape }) });
  const job = await site.api.run({ prompt: "Go", limits: { max_cost_usd: 0.01, max_steps: 50 } });
  expect(job.pause.message).toContain("max_cost_usd");
});

test("a reply that arrived while the service was suspended is read, and not paid for again", async () => {
  let service = null;
  const site = await install({
    model: () => {
      site.freeze(service);
      setTimeout(() => service.kill("SIGCONT"), 1500);
      return says("Done.");
    },
    env: { LONGHAUL_STREAM_IDLE_SECONDS: "1" },
  });
  service = await site.spawn();
  const job = await site.api.run();

  expect(job).toMatchObject({ status: "completed" });
  expect(site.simulator.requests).toHaveLength(1);
});

test("a call that begins and is never closed does not run, although a whole one follows it", async () => {
  const reshape = (frames) => {
    const at = frames.findIndex((frame) => frame.content_block?.type === "tool_use");
    return frames.toSpliced(at, 0, { ...frames[at], content_block: { ...frames[at].content_block, id: "other" } });
  };
  const site = await runningCases({ Go: [{ ...step, reshape }] });
  expect(site.acted(await site.api.run({ prompt: "Go" }))).toEqual([INPUT]);
});
