import { describe, expect, test, vi } from "vitest";
import {
  calls,
  inOrder,
  type SimulatorOptions,
  says,
  text,
  thinking,
  toolUse,
  webSearch,
  webSearchResult,
} from "../../src/simulator/index.ts";
import {
  assistant,
  call,
  editing,
  filler,
  type Json,
  MEMORY_TOOL,
  type Params,
  result,
  SEARCH_TOOL,
  start,
  toolLoop,
  typesOf,
  user,
} from "./helpers.ts";

const tokens = (value: number) => ({ type: "input_tokens", value });
const uses = (value: number) => ({ type: "tool_uses", value });
const clearUses = (options: object): Params => editing({ type: "clear_tool_uses_20250919", ...options });

async function clearedIds(messages: Json[], options: object, switches: Partial<SimulatorOptions> = {}) {
  const api = await start(switches);
  await api.create({ messages, ...clearUses(options) });
  return api.prompt().results.flatMap(({ id, cleared }) => (cleared ? [id] : []));
}

describe("clearing tool uses", () => {
  test("reports no edits below the trigger, and no field when none were asked for", async () => {
    const api = await start();
    const messages = toolLoop(5);
    expect((await api.create({ messages, ...clearUses({}) })).context_management).toEqual({ applied_edits: [] });
    expect(await api.create({ messages })).not.toHaveProperty("context_management");
  });

  test("by default fires above 100,000 tokens and keeps three results", async () => {
    expect(await clearedIds(toolLoop(98), {})).toEqual([]);
    expect(await clearedIds(toolLoop(99), {})).toHaveLength(96);
  });

  test("a token trigger fires when exceeded, not when reached", async () => {
    const messages = toolLoop(4);
    const { input_tokens } = await (await start()).count({ messages });
    expect(await clearedIds(messages, { trigger: tokens(input_tokens) })).toEqual([]);
    expect(await clearedIds(messages, { trigger: tokens(input_tokens - 1) })).toEqual(["t1"]);
  });

  test("the model sees only the edited prompt, and only that is billed", async () => {
    const api = await start({ placeholder: "gone" });
    const messages = toolLoop(4);
    const whole = await api.count({ messages });
    const events = await api.events({ messages, ...clearUses({ trigger: uses(3), keep: uses(2) }) });
    const applied = [{ type: "clear_tool_uses_20250919", cleared_tool_uses: 2, cleared_input_tokens: 1998 }];

    expect(events.at(-2).context_management).toEqual({ applied_edits: applied });
    expect(events.at(-2).usage.input_tokens).toBe(whole.input_tokens - 1998);
    expect(api.prompt().results[0]).toMatchObject({ text: "gone", cleared: true, input: { path: "input-1" } });
    expect(new Set(JSON.stringify(api.prompt()).match(/result-\d/g))).toEqual(new Set(["result-3", "result-4"]));
    expect(api.simulator.requests).toMatchObject([{ body: { messages }, appliedEdits: applied }]);
  });

  test.each([
    ["stepped", [0, 0, 0, 3, 3, 3, 6, 6]],
    ["every_turn", [0, 0, 0, 3, 4, 5, 6, 7]],
  ] as const)("with %s clearing, successive turns report %j", async (clearing, expected) => {
    const api = await start({ clearing });
    for (const trigger of [tokens(3500), uses(3)]) {
      const reported: number[] = [];
      for (let steps = 1; steps <= 8; steps++) {
        const reply = await api.create({ messages: toolLoop(steps), ...clearUses({ trigger, keep: uses(1) }) });
        reported.push(reply.context_management.applied_edits[0]?.cleared_tool_uses ?? 0);
      }
      expect(reported).toEqual(expected);
    }
  });

  test.each(["stepped", "every_turn"] as const)("%s clearing waits until clear_at_least is met", async (clearing) => {
    const options = { trigger: uses(1), keep: uses(1), clear_at_least: tokens(2500) };
    expect(await clearedIds(toolLoop(3), options, { clearing })).toEqual([]);
    expect(await clearedIds(toolLoop(4), options, { clearing })).toEqual(["t1", "t2", "t3"]);
  });

  test.each([
    [false, ["t2"]],
    [true, ["t2", "t3"]],
  ])("spares excluded tools (excludedCountTowardKeep %s)", async (excludedCountTowardKeep, expected) => {
    const messages = toolLoop(["memory", "read", "read", "memory"]);
    const options = { trigger: uses(3), keep: uses(1), exclude_tools: ["memory"] };
    expect(await clearedIds(messages, options, { excludedCountTowardKeep })).toEqual(expected);
  });

  test.each([
    [false, ["input-1", "input-2", "input-3"]],
    [true, [undefined, undefined, "input-3"]],
    [["write"], ["input-1", undefined, "input-3"]],
  ])("clear_tool_inputs %j leaves the inputs %j", async (clear_tool_inputs, expected) => {
    const api = await start();
    const messages = toolLoop(["read", "write", "write"]);
    await api.create({ messages, ...clearUses({ trigger: uses(2), keep: uses(1), clear_tool_inputs }) });
    expect(api.prompt().results.map(({ input }) => input.path)).toEqual(expected);
  });

  test.each([
    [true, ["t1"]],
    [false, ["t1", "a", "b"]],
  ])("with protectUnread %s, a step with more calls than keep loses %j", async (protectUnread, expected) => {
    const ids = ["a", "b", "c"];
    const messages = [...toolLoop(1), assistant(...ids.map((id) => call(id))), user(...ids.map((id) => result(id)))];
    expect(await clearedIds(messages, { trigger: uses(2), keep: uses(1) }, { protectUnread })).toEqual(expected);
  });

  test("frees nothing in a conversation of plain text", async () => {
    const api = await start();
    const messages = [user(filler(500)), assistant(filler(500)), user(filler(500))];
    expect(await api.create({ messages, ...clearUses({ trigger: tokens(100), keep: uses(0) }) })).toMatchObject({
      context_management: { applied_edits: [] },
      usage: { input_tokens: 1500 },
    });
  });

  test("a history larger than the window is accepted when the edited prompt fits", async () => {
    const switches = { models: { "claude-opus-5-5": { window: 3000 } } };
    expect(await clearedIds(toolLoop(5), { trigger: tokens(2000), keep: uses(1) }, switches)).toHaveLength(4);
  });

  test.each([
    ["far from the trigger", 5, [MEMORY_TOOL], 0.8, false],
    ["near the trigger", 8, [MEMORY_TOOL], 0.8, true],
    ["near the trigger without the memory tool", 8, [], 0.8, false],
    ["past a lower warnAt", 5, [MEMORY_TOOL], 0.5, true],
    ["one step short of the trigger, below warnAt", 9, [MEMORY_TOOL], 1, true],
    ["just after clearing", 10, [MEMORY_TOOL], 0.8, false],
  ])("decides whether to warn the model %s", async (_, steps, tools, warnAt, warned) => {
    const api = await start({ warnAt });
    await api.create({ tools, messages: toolLoop(steps), ...clearUses({ trigger: tokens(10_000) }) });
    expect(api.prompt().clearingSoon).toBe(warned);
  });
});

describe("clearing thinking", () => {
  const HAIKU = { model: "claude-haiku-4-5", thinking: { type: "enabled", budget_tokens: 1024 } };
  const clearThinking = (keep?: unknown): Params => editing({ type: "clear_thinking_20251015", keep });
  const turns = (value: number) => ({ type: "thinking_turns", value });

  /** Two tasks, each of a call and an answer, with 100 tokens of thinking in all four replies. */
  async function afterTwoTasks(params: Params, switches: Partial<SimulatorOptions> = {}) {
    const api = await start({
      model: ({ turn }) => calls(thinking(filler(100)), turn % 2 === 0 ? toolUse("read", {}) : text("Done.")),
      ...switches,
    });
    const messages = [user("Task")];
    for (let turn = 0; turn < 4; turn++) {
      const { content } = await api.create({ ...params, messages });
      messages.push(assistant(...content), user(content[1].id ? result(content[1].id, filler(100)) : "Next"));
    }
    const reply = await api.create({ ...params, messages });
    const seen = api.prompt().messages.filter(({ role }) => role === "assistant");
    const kept = seen.flatMap(({ content }, turn) => (content[0]?.type === "thinking" ? [turn] : []));
    return { kept, applied: reply.context_management?.applied_edits };
  }

  test("keeps the given number of turns and reports the rest", async () => {
    expect(await afterTwoTasks(clearThinking(turns(1)))).toEqual({
      kept: [3],
      applied: [{ type: "clear_thinking_20251015", cleared_thinking_turns: 3, cleared_input_tokens: 300 }],
    });
  });

  test("can count a whole tool loop as one turn", async () => {
    expect(await afterTwoTasks(clearThinking(turns(1)), { thinkingTurn: "tool_loop" })).toMatchObject({
      kept: [2, 3],
      applied: [{ cleared_thinking_turns: 1, cleared_input_tokens: 200 }],
    });
  });

  test.each(["all", { type: "all" }, turns(4), undefined])("keep %j clears nothing on Opus 5.5", async (keep) => {
    expect(await afterTwoTasks(clearThinking(keep))).toEqual({ kept: [0, 1, 2, 3], applied: [] });
  });

  test("Haiku 4.5 forgets earlier turns unless it is told to keep them", async () => {
    expect(await afterTwoTasks(HAIKU)).toEqual({ kept: [2, 3], applied: undefined });
    expect((await afterTwoTasks({ ...HAIKU, ...clearThinking() })).kept).toEqual([3]);
    expect((await afterTwoTasks({ ...HAIKU, ...clearThinking("all") })).kept).toEqual([0, 1, 2, 3]);
  });

  test("works together with clearing tool uses, and neither breaks a signature", async () => {
    const { applied } = await afterTwoTasks(
      editing(
        { type: "clear_thinking_20251015", keep: turns(2) },
        { type: "clear_tool_uses_20250919", trigger: uses(1), keep: uses(1) },
      ),
    );
    expect(typesOf(applied)).toEqual(["clear_thinking_20251015", "clear_tool_uses_20250919"]);
  });
});

const SUMMARY = filler(10, "s");
const LONG = [user(filler(1000)), assistant(filler(1000)), user(filler(1000))];

const compact = (options: object = {}) => ({
  type: "compact_20260112",
  trigger: tokens(2000),
  ...options,
});
const startCompacting = (options: Partial<SimulatorOptions> = {}) =>
  start({ minCompactionTrigger: 1, summarize: () => SUMMARY, model: () => says(filler(5, "r")), ...options });

describe("compaction", () => {
  test("by default fires above 150,000 tokens, and keeps the task", async () => {
    const api = await start();
    const send = (size: number) =>
      api.create({ messages: [user("Task"), user(filler(size - 1))], ...editing({ type: "compact_20260112" }) });
    expect(typesOf((await send(150_000)).content)).toEqual(["text"]);
    expect((await send(150_001)).content).toMatchObject([{ type: "compaction", content: "Task" }, { type: "text" }]);
  });

  test("summarizes the history with the given instructions, and the model reads only the summary", async () => {
    const summarize = vi.fn(() => SUMMARY);
    const api = await startCompacting({ summarize });
    await api.create({ messages: LONG, ...editing(compact({ instructions: "Keep numbers" })) });
    expect(summarize).toHaveBeenCalledExactlyOnceWith(expect.objectContaining({ messages: LONG }), "Keep numbers");
    expect(api.prompt()).toMatchObject({ messages: [user(SUMMARY)], compacted: true, turn: 0, inputTokens: 10 });
  });

  test("streams as an empty start and one delta, and is billed only in the iterations", async () => {
    const api = await startCompacting();
    const events = await api.events({ messages: LONG, ...editing(compact()) });
    expect(events.slice(0, 4)).toMatchObject([
      { message: { usage: { input_tokens: 3000 } } },
      { content_block: { type: "compaction", content: null } },
      { delta: { type: "compaction_delta", content: SUMMARY } },
      { type: "content_block_stop" },
    ]);
    expect(events.at(-2)).toMatchObject({
      context_management: { applied_edits: [] },
      usage: {
        input_tokens: 10,
        output_tokens: 5,
        iterations: [
          { type: "compaction", input_tokens: 3000, output_tokens: 10 },
          { type: "message", input_tokens: 10, output_tokens: 5 },
        ],
      },
    });
  });

  test("later requests mean the same with or without the earlier messages, thinking included", async () => {
    const api = await startCompacting({ model: () => calls(thinking("Hmm"), text("Hi")) });
    const { content } = await api.stream({ messages: LONG, ...editing(compact()) }).finalMessage();
    const tail = [assistant(...content), user("Go on")];
    for (const messages of [[...LONG, ...tail], tail]) {
      expect(typesOf((await api.create({ messages, ...editing(compact()) })).content)).toEqual(["thinking", "text"]);
      expect(api.prompt().messages).toEqual([user(SUMMARY), assistant(...content.slice(1)), user("Go on")]);
    }
  });

  test("with pausing, returns the block alone and goes on when it is sent back", async () => {
    const api = await startCompacting();
    const params = editing(compact({ pause_after_compaction: true }));
    const paused = await api.create({ messages: LONG, ...params });
    expect(paused).toMatchObject({
      content: [{ type: "compaction", content: SUMMARY }],
      stop_reason: "compaction",
      usage: { input_tokens: 0, output_tokens: 0, iterations: [{ type: "compaction" }] },
    });
    const resumed = await api.create({ messages: [...LONG, assistant(...paused.content)], ...params });
    expect(resumed).toMatchObject({ stop_reason: "end_turn", usage: { input_tokens: 10 } });
  });

  test("a failed compaction has null content and leaves the history in force", async () => {
    const api = await startCompacting({ summarize: () => null });
    const { content } = await api.stream({ messages: LONG, ...editing(compact()) }).finalMessage();
    expect(content).toMatchObject([{ type: "compaction", content: null }, { type: "text" }]);
    expect(api.prompt()).toMatchObject({ messages: LONG, compacted: false });
  });

  test("a failed block that is sent back is hidden from the model and is not a turn", async () => {
    const api = await startCompacting();
    const failed = { type: "compaction", content: null };
    await api.create({ messages: [...LONG, assistant(failed)], ...editing() });
    expect(api.prompt()).toMatchObject({ messages: LONG, turn: 1 });
    await api.create({ messages: [...LONG, assistant(failed, "Hi"), user("Go on")], ...editing() });
    expect(api.prompt().messages).toEqual([...LONG, assistant("Hi"), user("Go on")]);
  });

  test("waits while a server call is open, so that the call and its result stay together", async () => {
    const model = inOrder({ ...calls(webSearch("rain")), stop_reason: "pause_turn" }, calls(webSearchResult()));
    const api = await startCompacting({ model });
    const { content } = await api.create({ messages: LONG, tools: [SEARCH_TOOL] });
    const messages = [...LONG, assistant(...content)];
    const resumed = await api.create({ messages, tools: [SEARCH_TOOL], ...editing(compact()) });
    expect(resumed.content).toMatchObject([{ tool_use_id: content[0].id }]);
  });

  test("is judged after clearing, which is still reported for messages in front of a summary", async () => {
    const api = await startCompacting();
    const params = editing({ type: "clear_tool_uses_20250919", trigger: uses(3), keep: uses(1) }, compact());
    const cleared: Json = { context_management: { applied_edits: [{ cleared_tool_uses: 3 }] } };
    expect(await api.create({ messages: toolLoop(4), ...params })).toMatchObject({
      ...cleared,
      content: [{ type: "text" }],
    });
    const messages = [...toolLoop(4), assistant({ type: "compaction", content: SUMMARY })];
    expect(await api.create({ messages, ...params })).toMatchObject({ ...cleared, usage: { input_tokens: 10 } });
  });

  test.each([
    [false, "Up to END and on"],
    [true, "Up to "],
  ])("with stopInSummary %s, the summary reads %j", async (stopInSummary, summary) => {
    const api = await startCompacting({ summarize: () => "Up to END and on", stopInSummary });
    const { content } = await api.create({ messages: LONG, stop_sequences: ["END"], ...editing(compact()) });
    expect(content[0].content).toBe(summary);
  });
});
