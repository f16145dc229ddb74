import { describe, expect, test } from "vitest";
import {
  byTurn,
  calls,
  editor,
  memory,
  redactedThinking,
  says,
  text,
  thinking,
  toolUse,
} from "../../src/simulator/index.ts";
import { PNG } from "../api/helpers.ts";
import { endpoint, gate, install, running, withTools } from "../support/installation.ts";
import { until } from "../support/until.js";

const view = (path) => editor({ command: "view", path });

describe("a request", () => {
  test("has the default model, policy, tools and guidance, and two cache breakpoints", async () => {
    const { api, simulator } = await running();
    const job = await api.run({ system: "Be brief." });

    const { body, betas, prompt } = simulator.requests[0];
    expect(betas).toEqual(["context-management-2025-06-27", "compact-2026-01-12"]);
    expect(body).toMatchObject({ model: "claude-opus-5-5", stream: true, cache_control: { type: "ephemeral" } });
    expect(body.context_management.edits).toEqual([
      {
        type: "clear_tool_uses_20250919",
        trigger: { type: "input_tokens", value: 100_000 },
        keep: { type: "tool_uses", value: 3 },
        clear_at_least: { type: "input_tokens", value: 20_000 },
      },
      {
        type: "compact_20260112",
        trigger: { type: "input_tokens", value: 150_000 },
        instructions: expect.stringContaining("Do not call any tool"),
      },
    ]);
    expect(body.tools.map(({ type, name }) => type ?? name)).toEqual([
      "memory_20250818",
      "text_editor_20250728",
      "recall",
    ]);
    expect(body.system.map((block) => "cache_control" in block)).toEqual([true, false]);
    expect(prompt.system).toMatch(/^Be brief\..*\/workspace.*Other jobs share.*more than 3 large files/s);
    expect(prompt.system).toContain(`/memories/${job.id}.md`);
  });

  test("carries every option as it was given", async () => {
    const search = { type: "web_search_20250305", max_uses: 3 };
    const config = withTools(search, { type: "text_editor_20250728", max_characters: 500 });
    const { api, simulator } = await running({ config });
    const edits = [
      { type: "clear_thinking_20251015", keep: { type: "thinking_turns", value: 2 } },
      {
        type: "clear_tool_uses_20250919",
        trigger: { type: "tool_uses", value: 5 },
        keep: { type: "tool_uses", value: 1 },
        clear_at_least: { type: "input_tokens", value: 10 },
        exclude_tools: ["web_search"],
        clear_tool_inputs: ["memory"],
      },
    ];
    const options = {
      model: "claude-sonnet-5-5",
      max_tokens: 999,
      thinking: { type: "adaptive", display: "summarized" },
    };
    await api.run({ ...options, effort: "low", memory: false, context_management: { edits } });
    await api.run({ context_management: { edits: [] } });

    const [first, second] = simulator.requests;
    expect(first.body).toMatchObject({ ...options, output_config: { effort: "low" } });
    expect(first.body.context_management).toEqual({ edits });
    expect(first.body.tools).toEqual([
      { ...search, name: "web_search" },
      { type: "text_editor_20250728", name: "str_replace_based_edit_tool", max_characters: 500 },
      expect.objectContaining({ name: "recall" }),
    ]);
    expect(first.prompt.system).not.toContain("/memories");
    expect(second.headers).not.toHaveProperty("anthropic-beta");
  });

  test("is accepted although the prompt has half a character and cache marks, while the history keeps both", async () => {
    const { api, simulator } = await running();
    const marked = (words) => ({ type: "text", text: words, cache_control: { type: "ephemeral", ttl: "1h" } });
    const prompt = ["half \ud83d", "a real \\ud83d", "nul \u0000", "whole 😀"].map(marked);
    const job = await api.run({ prompt, system: "\udc00" });

    expect(job.status).toBe("completed");
    expect((await api.messages(job))[0].content).toEqual(prompt);
    const sent = simulator.requests[0].body.messages[0].content;
    expect(sent.map((block) => block.text)).toEqual(["half \ufffd", "a real \\ud83d", "nul \u0000", "whole 😀"]);
  });
});

test("more than 20 images are shown only while none is over 2,000 pixels a side", async () => {
  const large = Buffer.from(PNG, "base64");
  large.writeUInt32BE(2560, 16);
  const files = { small: { base64: PNG }, large: { base64: large.toString("base64") } };
  const model = ({ task, turn }) =>
    turn < 2
      ? calls(
          ...task
            .split(" ")
            .slice(turn * 15, turn * 15 + 15)
            .map(view),
        )
      : says("Done.");
  const { api } = await running({ model });
  const refused = async (...names) => {
    const results = await api.results(await api.run({ prompt: names.flat().join(" "), files }));
    return results.flatMap(({ is_error }, index) => (is_error ? [index + 1] : []));
  };

  expect(await refused("large", Array(21).fill("small"))).toEqual([21, 22]);
  expect(await refused(Array(22).fill("small"), "large", "small")).toEqual([23]);
});

describe("after a restart", () => {
  test("signed, empty and redacted thinking, and blocks that we do not know, go back unchanged and in order", async () => {
    const novel = { type: "hologram", z: 1, a: { nested: [null] } };
    const blocks = [thinking("Plan."), redactedThinking(), thinking(""), text("Looking."), novel, view("a"), view("b")];
    const site = await install({
      model: byTurn(calls(...blocks), says("Done.")),
      env: { LONGHAUL_LEASE_SECONDS: "2" },
    });
    const doomed = await site.spawn({ crashAt: "response:after-save" });
    const job = await site.api.create({ thinking: { type: "adaptive", display: "summarized" }, delay_seconds: 0.2 });
    await doomed.exited;
    await site.start();

    expect((await site.api.settled(job)).status).toBe("completed");
    const sent = site.simulator.requests[1].body.messages[1].content;
    expect(sent.map(({ type }) => type)).toEqual(blocks.map(({ type }) => type));
    expect(sent[0]).toEqual({ type: "thinking", thinking: "Plan.", signature: expect.stringMatching(/./) });
    expect(JSON.stringify(sent[4])).toBe(JSON.stringify(novel));
    expect(sent).toEqual((await site.api.messages(job))[1].content);
    expect(await site.api.events(job, "model.retrying")).toEqual([]);
  });

  test("a job keeps its prompt and tools, but takes addresses from today's configuration", async () => {
    const [before, after] = [await endpoint(), await endpoint()];
    const agent = (system, ...tools) => ({ agents: { default: { ...withTools(...tools).agents.default, system } } });
    const first = gate(calls(thinking("Both."), toolUse("moved", {}), toolUse("removed", {})));
    const config = agent("Old.", { name: "moved", url: before.url }, { name: "removed", url: before.url });
    const site = await running({ config, model: byTurn(first, says("Done.")) });
    const job = await site.api.create();
    await until(() => site.simulator.requests.length === 1);
    const stopped = site.service.close();
    first.open();
    await stopped;
    site.configure(
      agent("New.", { name: "moved", url: after.url, description: "New." }, { name: "added", url: after.url }),
    );
    await site.start();

    expect((await site.api.settled(job)).status).toBe("completed");
    const [begun, resumed] = site.simulator.requests.map(({ body }) => ({ system: body.system, tools: body.tools }));
    expect(resumed).toEqual(begun);
    expect([before.calls.length, after.calls.length]).toEqual([0, 1]);
    expect((await site.api.results(job))[1]).toMatchObject({
      is_error: true,
      content: expect.stringContaining("not available"),
    });
  });
});

describe("clearing", () => {
  test("spares a tool in exclude_tools, and is an event only when more was cleared", async () => {
    const rules = await endpoint((_call, response) => response.end("Rule: answer in French."));
    const model = ({ turn }) =>
      turn === 0 ? calls(toolUse("rules", {})) : turn < 12 ? calls(view("big.txt")) : says("Fini.");
    const config = withTools({ name: "rules", url: rules.url }, { type: "text_editor_20250728" });
    const { api, simulator } = await running({ model, config });
    const trigger = { type: "input_tokens", value: 14_000 };
    const edits = [{ type: "clear_tool_uses_20250919", trigger, exclude_tools: ["rules"] }];
    const job = await api.run({ files: { "big.txt": "x".repeat(8000) }, context_management: { edits } });

    const { prompt, appliedEdits } = simulator.requests.at(-1);
    expect(prompt.results[0]).toMatchObject({ text: "Rule: answer in French.", cleared: false });
    expect(prompt.results[1].cleared).toBe(true);
    const { cleared_tool_uses, cleared_input_tokens } = appliedEdits[0];
    expect(job.context).toEqual({
      input_tokens: prompt.inputTokens,
      cleared_tool_uses,
      cleared_input_tokens,
      windows: 1,
    });
    const steps = await api.events(job, "model.responded");
    expect(steps.map(({ data }) => data.applied_edits)).toEqual(
      simulator.requests.map((request) => request.appliedEdits),
    );
    const counts = simulator.requests.flatMap((request) => request.appliedEdits.map((edit) => edit.cleared_tool_uses));
    expect(counts.length).toBeGreaterThan(new Set(counts).size);
    expect((await api.events(job, "context.cleared")).map(({ data }) => data.cleared_tool_uses)).toEqual([
      ...new Set(counts),
    ]);
  });

  test("of thinking is an event too", async () => {
    const step = calls(thinking("Hmm. ".repeat(50)), memory({ command: "view", path: "/memories" }));
    const { api } = await running({ model: byTurn(step, step, step, says("Done.")) });
    const edits = [{ type: "clear_thinking_20251015", keep: { type: "thinking_turns", value: 1 } }];
    const job = await api.run({ context_management: { edits } });
    expect((await api.events(job, "context.cleared")).map(({ data }) => data.cleared_thinking_turns)).toEqual([1, 2]);
  });

  test("with the default policy rarely breaks the cache, and each step shows its reads and writes", async () => {
    const model = ({ turn }) => (turn < 40 ? calls(view(turn < 10 ? "big.txt" : "small.txt")) : says("Done."));
    const { api } = await running({ model });
    const job = await api.run({ files: { "big.txt": "x".repeat(39_000), "small.txt": "y".repeat(1000) } });

    const usages = (await api.events(job, "model.responded")).map(({ data }) => data.usage).slice(10);
    const rebuilds = usages.filter(
      (usage) => usage.cache_creation_input_tokens > 0 && usage.cache_read_input_tokens < 1000,
    );
    expect(job.context.cleared_tool_uses).toBeGreaterThan(0);
    expect(rebuilds).toHaveLength(1);
    expect(usages.every((usage) => usage.cache_creation_input_tokens > 0)).toBe(true);
  });

  test.for(["stepped", "every_turn"])("that moves on (%s) leaves a long task in the cache", async (clearing) => {
    const model = ({ turn }) => (turn < 24 ? calls(thinking("On."), view("page.txt")) : says("Done."));
    const { api, simulator } = await running({ model, simulator: { clearing } });
    const edits = [{ type: "clear_tool_uses_20250919", trigger: { type: "input_tokens", value: 24_000 } }];
    const files = { "page.txt": "x".repeat(8000) };
    const job = await api.run({ prompt: "t".repeat(40_000), files, context_management: { edits } });

    const steps = (await api.events(job, "model.responded")).map(({ data }) => data);
    const afterFirstClearing = steps.slice(steps.findIndex((step) => step.cleared_tool_uses > 0) + 2);
    expect(new Set(afterFirstClearing.map((step) => step.cleared_tool_uses)).size).toBeGreaterThan(2);
    expect(Math.min(...afterFirstClearing.map(({ usage }) => usage.cache_read_input_tokens))).toBeGreaterThan(10_000);
    expect(JSON.stringify(simulator.requests.at(-1).body.messages).match(/cache_control/g)).toHaveLength(1);
    expect(JSON.stringify(await api.messages(job))).not.toContain("cache_control");
  });
});
