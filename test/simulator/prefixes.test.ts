import { describe, expect, test, vi } from "vitest";
import {
  calls,
  fails,
  inOrder,
  redactedThinking,
  type SimulatorOptions,
  says,
  text,
  thinking,
  toolUse,
} from "../../src/simulator/index.ts";
import {
  assistant,
  BINDING_BETA,
  call,
  editing,
  failure,
  filler,
  type Json,
  marked,
  type Params,
  result,
  start,
  tool,
  toolLoop,
  typesOf,
  user,
} from "./helpers.ts";

const MINUTE = 60_000;
const AUTOMATIC = { cache_control: { type: "ephemeral" } };
const SYSTEM = { system: [marked(filler(1000))], messages: [user(filler(200))] };
const BOTH = { ...SYSTEM, ...AUTOMATIC };

async function startCache(options: Partial<SimulatorOptions> = {}) {
  const clock = { now: 0 };
  const api = await start({ now: () => clock.now, ...options });
  const send = async (params: Params) => {
    const { usage } = await api.create(params);
    return {
      read: usage.cache_read_input_tokens,
      written: usage.cache_creation_input_tokens,
      rest: usage.input_tokens,
    };
  };
  return { api, clock, send };
}

describe("the prompt cache", () => {
  test("writes up to a breakpoint, then reads it", async () => {
    const { send } = await startCache();
    expect(await send(SYSTEM)).toEqual({ read: 0, written: 1000, rest: 200 });
    expect(await send(SYSTEM)).toEqual({ read: 1000, written: 0, rest: 200 });
  });

  test("is not read by a request without a breakpoint", async () => {
    const { send } = await startCache();
    await send(SYSTEM);
    expect(await send({ ...SYSTEM, system: filler(1000) })).toEqual({ read: 0, written: 0, rest: 1200 });
  });

  test("the top-level breakpoint follows a growing conversation", async () => {
    const { send } = await startCache();
    await send(BOTH);
    const messages = [...BOTH.messages, assistant(filler(10)), user(filler(20))];
    expect(await send({ ...BOTH, messages })).toEqual({ read: 1200, written: 30, rest: 0 });
  });

  test.each([
    ["claude-opus-5-5", 512],
    ["claude-sonnet-5", 1024],
    ["claude-haiku-4-5", 4096],
  ])("%s caches nothing under %i tokens", async (model, minimum) => {
    const { send } = await startCache();
    expect((await send({ model, system: [marked(filler(minimum - 1))] })).written).toBe(0);
    expect((await send({ model, system: [marked(filler(minimum))] })).written).toBe(minimum);
  });

  test.each([
    ["5m", 5 * MINUTE],
    ["1h", 60 * MINUTE],
  ] as const)("a %s entry is renewed by each read, and then expires", async (ttl, lifetime) => {
    const { send, clock } = await startCache();
    const reads: number[] = [];
    for (const wait of [0, lifetime - 1, lifetime - 1, lifetime]) {
      clock.now += wait;
      reads.push((await send({ system: [marked(filler(1000), ttl)] })).read);
    }
    expect(reads).toEqual([0, 1000, 1000, 0]);
  });

  test("splits what it writes by lifetime, in message_start", async () => {
    const { api } = await startCache();
    const [first] = await api.events({ ...BOTH, system: [marked(filler(1000), "1h")] });
    expect(first.message.usage.cache_creation).toEqual({
      ephemeral_1h_input_tokens: 1000,
      ephemeral_5m_input_tokens: 200,
    });
  });

  test.each([
    ["the model", { model: "claude-sonnet-5-5" }, 0],
    ["the tools", { tools: [tool("read")] }, 0],
    ["the system prompt", { system: [marked(filler(1000, "y"))] }, 0],
    ["a message", { messages: [user(filler(200, "y"))] }, 1000],
    ["tool_choice", { tool_choice: { type: "none" } }, 1000],
    ["thinking", { thinking: { type: "adaptive", display: "summarized" } }, 1000],
    ["effort", { output_config: { effort: "low" } }, 1000],
    ["max_tokens", { max_tokens: 100 }, 1200],
  ])("after a change of %s it reads only the prefix that still holds", async (_, change, read) => {
    const { send } = await startCache();
    await send(BOTH);
    expect((await send({ ...BOTH, ...change })).read).toBe(read);
  });

  test.each([
    [19, 1000],
    [20, 0],
  ])("a breakpoint %i blocks past an entry reads %i tokens", async (blocks, read) => {
    const { send } = await startCache();
    await send({ ...AUTOMATIC, messages: [user(filler(1000))] });
    const messages = [user(filler(1000), ...Array(blocks).fill("more"))];
    expect((await send({ ...AUTOMATIC, messages })).read).toBe(read);
  });

  test("looks back over a run of calls or results as one position", async () => {
    const { send } = await startCache();
    const ids = Array.from({ length: 30 }, (_, i) => `t${i}`);
    await send({ ...AUTOMATIC, messages: [user(filler(1000))] });
    const messages = [
      user(filler(1000)),
      assistant(...ids.map((id) => call(id))),
      user(...ids.map((id) => result(id))),
    ];
    expect((await send({ ...AUTOMATIC, messages })).read).toBe(1000);
  });

  test.each([
    ["stepped", [4]],
    ["every_turn", [4, 5, 6]],
  ] as const)("%s clearing loses the cached messages on steps %j", async (clearing, expected) => {
    const { send } = await startCache({ clearing });
    const edit = editing({
      type: "clear_tool_uses_20250919",
      trigger: { type: "tool_uses", value: 3 },
      keep: { type: "tool_uses", value: 1 },
    });
    const lost: number[] = [];
    for (let steps = 1; steps <= 6; steps++) {
      const { read } = await send({ ...BOTH, ...edit, messages: toolLoop(steps) });
      if (read === 1000) lost.push(steps);
    }
    expect(lost).toEqual(expected);
  });

  test("a request that fails before its response writes nothing", async () => {
    const { api, send } = await startCache({ model: inOrder(fails({ kind: "http", status: 529 }), says("Hi")) });
    await failure(api.create(SYSTEM));
    expect((await send(SYSTEM)).read).toBe(0);
  });

  test("a stream that breaks has already written", async () => {
    const { api, send } = await startCache({ model: inOrder(fails({ kind: "stream_error" }), says("Hi")) });
    await failure(api.events(SYSTEM));
    expect((await send(SYSTEM)).read).toBe(1000);
  });

  test("max_tokens 0 warms it without asking the model", async () => {
    const model = vi.fn(() => says("Hi"));
    const { api, send } = await startCache({ model });
    expect(await api.create({ ...SYSTEM, max_tokens: 0 })).toMatchObject({ content: [], stop_reason: "max_tokens" });
    expect(model).not.toHaveBeenCalled();
    expect((await send(SYSTEM)).read).toBe(1000);
  });
});

const MODIFIED = /blocks in the latest assistant message cannot be modified/;
const boundElsewhere = (message: number): string =>
  `messages.${message}.content.0: Invalid \`signature\` in \`thinking\` block. The block is bound to a different ` +
  'conversation. Remove the block, or set `thinking.block_binding.prefix_mismatch_behavior` to "drop_block".';
const onMismatch = (prefix_mismatch_behavior: string): Params => ({
  betas: [BINDING_BETA],
  thinking: { type: "adaptive", block_binding: { prefix_mismatch_behavior } },
});

/** Three steps of a tool loop. The replies are messages 1, 3 and 5, and each starts with thinking. */
async function threeSteps(options: Partial<SimulatorOptions> = {}, params: Params = {}) {
  const api = await start({ model: () => calls(thinking("Hmm"), toolUse("read", { a: 1, b: 2 })), ...options });
  const request: Json = { system: "Rules", tools: [tool("read")], messages: [user("Task")], ...params };
  for (let step = 0; step < 3; step++) {
    const { content } = await api.stream(request).finalMessage();
    request.messages = [...request.messages, assistant(...content), user(result((content.at(-1) as Json).id))];
  }
  return { api, request: structuredClone(request) };
}

function withoutThinking(request: Json, ...indexes: number[]): Params {
  const messages = request.messages.map((message: Json, i: number) =>
    indexes.includes(i) ? { ...message, content: message.content.slice(1) } : message,
  );
  return { ...request, messages };
}

function withBlock(request: Json, message: number, block: number, fields: object): Params {
  const changed = structuredClone(request);
  Object.assign(changed.messages[message].content[block], fields);
  return changed;
}

describe("thinking", () => {
  test("is signed, and its text is shown only on request", async () => {
    const api = await start({ model: () => calls(thinking("Hmm"), text("Hi")) });
    const hidden = await api.create();
    const shown = await api.create({ thinking: { type: "adaptive", display: "summarized" } });
    expect(hidden.content[0]).toEqual({ type: "thinking", thinking: "", signature: expect.stringMatching(/.{24}/) });
    expect(shown.content[0].thinking).toBe("Hmm");
  });

  test("is left out of the reply when thinking is off", async () => {
    const api = await start({ model: () => calls(thinking("Hmm"), redactedThinking(), text("Hi")) });
    expect(typesOf((await api.create({ model: "claude-haiku-4-5" })).content)).toEqual(["text"]);
  });
});

describe("the prefix check", () => {
  test.each<[string, (request: Json) => Params, number]>([
    ["another system prompt", (request) => ({ ...request, system: "New rules" }), 1],
    ["another tool", (request) => ({ ...request, tools: [tool("read"), tool("write")] }), 1],
    ["another task", (request) => withBlock(request, 0, 0, { text: "Other" }), 1],
    ["a shortened result", (request) => withBlock(request, 2, 0, { content: "o" }), 3],
    ["a missing step", (request) => ({ ...request, messages: request.messages.toSpliced(1, 2) }), 1],
    ["a gap in the thinking", (request) => withoutThinking(request, 3), 5],
  ])("refuses %s, naming the first block after it", async (_, change, message) => {
    const { api, request } = await threeSteps();
    expect(await failure(api.create(change(request)))).toMatchObject({
      status: 400,
      apiMessage: boundElsewhere(message),
    });
  });

  test.each<[string, (request: Json) => Params]>([
    ["the history as it came", (request) => request],
    ["another key order", (request) => withBlock(request, 1, 1, { input: { b: 2, a: 1 } })],
    ["new cache markers", (request) => ({ ...request, system: [marked("Rules")] })],
    ["other parameters", (request) => ({ ...request, model: "claude-fable-5-2", output_config: { effort: "low" } })],
    ["a change after the last thinking", (request) => withBlock(request, 6, 0, { content: "o" })],
    ["leaving out the oldest thinking", (request) => withoutThinking(request, 1)],
    ["leaving out the newest thinking", (request) => withoutThinking(request, 5)],
    ["any change once all thinking is gone", (request) => ({ ...withoutThinking(request, 1, 3, 5), system: "New" })],
    ["any change on a model without the check", (request) => ({ ...request, model: "claude-opus-5", system: "New" })],
  ])("accepts %s", async (_, change) => {
    const { api, request } = await threeSteps();
    expect((await api.create(change(request))).stop_reason).toBe("tool_use");
  });

  test("a signature outlives the simulator that made it", async () => {
    const { request } = await threeSteps();
    const other = await start();
    expect((await other.create(request)).stop_reason).toBe("end_turn");
  });

  test("refuses a made-up signature, even with drop_block", async () => {
    const { api, request } = await threeSteps({}, onMismatch("drop_block"));
    const error = await failure(api.create(withBlock(request, 1, 0, { signature: "made-up" })));
    expect(error.apiMessage).toBe("messages.1.content.0: Invalid `signature` in `thinking` block");
  });

  test("drop_block hides and lists the stale blocks, and is needed on every later request", async () => {
    const { api, request } = await threeSteps();
    const changed: Json = withBlock(request, 2, 0, { content: "o" });
    const reply: Json = await api.stream({ ...changed, ...onMismatch("drop_block") }).finalMessage();
    const dropped = [3, 5].map((i) => ({
      type: "thinking_dropped",
      path: `messages.${i}.content.0`,
      reason: "prefix_binding_mismatch",
    }));
    expect(reply.input_transformations).toEqual(dropped);
    expect(api.prompt().messages.filter(({ content }) => content[0]?.type === "thinking")).toHaveLength(1);

    changed.messages.push(assistant(...reply.content), user(result(reply.content[1].id)));
    expect((await api.create({ ...changed, ...onMismatch("drop_block") })).input_transformations).toEqual(dropped);
    expect((await failure(api.create(changed))).apiMessage).toBe(boundElsewhere(3));
  });

  test("removing the named block and all later thinking recovers", async () => {
    const { api, request } = await threeSteps();
    const repaired: Json = withoutThinking(withBlock(request, 2, 0, { content: "o" }), 3, 5);
    const { content } = await api.create(repaired);
    repaired.messages.push(assistant(...content), user(result(content[1].id)));
    expect((await api.create(repaired)).stop_reason).toBe("tool_use");
  });

  test("an old account is checked only on the newest models, or when it asks", async () => {
    const { api, request } = await threeSteps({ oldAccount: true });
    const changed = { ...request, system: "New rules" };
    const { input_transformations } = await api.create({ ...changed, betas: [BINDING_BETA] });
    expect(typesOf(input_transformations)).toEqual(Array(3).fill("thinking_mismatch_allowed"));
    for (const params of [{ model: "claude-fable-5-2" }, onMismatch("error")]) {
      expect((await failure(api.create({ ...changed, ...params }))).apiMessage).toBe(boundElsewhere(1));
    }
  });
});

describe("the latest assistant message", () => {
  test.each<[string, (blocks: Json[]) => Json[]]>([
    ["edited", ([first, ...rest]) => [{ ...first, thinking: "Edited" }, ...rest]],
    ["reordered", ([first, second, last]) => [second, first, last]],
    ["missing its first block", ([, ...rest]) => rest],
    ["missing its last block", ([first, , last]) => [first, last]],
  ])("is refused when its thinking is %s, even with drop_block", async (_, change) => {
    const model = () => calls(thinking("Hmm"), redactedThinking(), toolUse("read", {}));
    const { api, request } = await threeSteps({ model }, onMismatch("drop_block"));
    request.messages[5].content = change(request.messages[5].content);
    expect((await failure(api.create(request))).apiMessage).toMatch(MODIFIED);
  });

  test("may gain text, unless freezeLatestTurn is on", async () => {
    const { api, request } = await threeSteps();
    const frozen = await start({ freezeLatestTurn: true });
    expect((await frozen.create(request)).stop_reason).toBe("end_turn");
    request.messages[5].content.push({ type: "text", text: "Appended" });
    expect((await api.create(request)).stop_reason).toBe("tool_use");
    expect((await failure(frozen.create(request))).apiMessage).toMatch(MODIFIED);
  });
});
