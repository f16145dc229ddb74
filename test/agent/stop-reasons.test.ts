import { existsSync } from "node:fs";
import { describe, expect, test } from "vitest";
import {
  byTurn,
  calls,
  cutToolUse,
  editor,
  inOrder,
  memory,
  says,
  text,
  thinking,
  toolUse,
  webSearch,
  webSearchResult,
} from "../../src/simulator/index.ts";
import { endpoint, running, withTools } from "../support/installation.ts";

const ending = (stop_reason, ...content) => ({ content, stop_reason });
const SEARCH = withTools({ type: "web_search_20250305" });

describe("tool_use", () => {
  test("runs 18 calls side by side, and answers in the order of the calls", async () => {
    // No call is answered until all have arrived, and then the last one first.
    const service = await endpoint(() => {
      if (service.calls.length === 18)
        for (const call of service.calls.toReversed()) call.response.end(`got ${call.input.n}`);
    });
    const numbers = Array.from({ length: 18 }, (_, n) => n);
    const model = byTurn(calls(...numbers.map((n) => toolUse("ask", { n }))), says("Done."));
    const { api } = await running({ model, config: withTools({ name: "ask", url: service.url }) });
    const job = await api.run();

    expect((await api.results(job)).map(({ content }) => content)).toEqual(numbers.map((n) => `got ${n}`));
    expect((await api.messages(job)).map(({ role }) => role)).toEqual(["user", "assistant", "user", "assistant"]);
  });

  test("answers an unknown tool and malformed input with errors, and runs the call beside them", async () => {
    const step = ending(
      "tool_use",
      toolUse("nope", {}),
      cutToolUse("memory", '{"command": vie'),
      editor({ command: "view", path: "." }),
    );
    const { api } = await running({ model: byTurn(step, says("Done.")) });
    const results = await api.results(await api.run());

    expect(results.map(({ is_error }) => is_error)).toEqual([true, true, undefined]);
    expect(results[0].content).toContain("nope is not available");
    expect(results[1].content).toContain("not valid JSON");
  });
});

describe("max_tokens", () => {
  test("never runs a cut create or str_replace, and tells the model why", async () => {
    const model = byTurn(
      calls(memory({ command: "create", path: "/memories/a.md", file_text: "keep this" })),
      ending("max_tokens", cutToolUse("memory", '{"command":"create","path":"/memories/b.md","file_text":"hel')),
      ending(
        "max_tokens",
        cutToolUse("memory", '{"command":"str_replace","path":"/memories/a.md","old_str":"keep","new_s'),
      ),
      says("Done."),
    );
    const { api, read, path } = await running({ model });
    const job = await api.run();

    expect(job).toMatchObject({ status: "completed", steps: 4 });
    expect(read("memories/default/a.md")).toBe("keep this");
    expect(existsSync(path("memories/default/b.md"))).toBe(false);
    const told = { is_error: true, content: expect.stringMatching(/not run.*cut off.*max_tokens/) };
    expect((await api.results(job)).slice(1)).toMatchObject([told, told]);
  });

  test("fails a job that is cut off four times in a row, which a higher limit then mends", async () => {
    const long = calls(editor({ command: "create", path: "a.txt", file_text: "x".repeat(2000) }));
    const { api, simulator } = await running({
      model: ({ lastResults }) => (lastResults[0]?.isError === false ? says("Done.") : long),
    });
    const job = await api.run({ max_tokens: 100 });

    expect(job).toMatchObject({
      status: "failed",
      error: { code: "cut_off", message: expect.stringContaining("higher max_tokens") },
    });
    expect(simulator.requests).toHaveLength(4);
    expect((await api.settled(await api.resume(job, { max_tokens: 2000 }))).status).toBe("completed");
  });

  test.for(["max_tokens", "model_context_window_exceeded"])(
    "continues text cut by %s, and joins the result",
    async (reason) => {
      const { api } = await running({
        model: byTurn(ending(reason, text("One, tw")), calls(thinking("Go on."), text("o, three."))),
      });
      expect(await api.run()).toMatchObject({ status: "completed", result: "One, two, three." });
    },
  );

  test("goes on after a cut inside thinking, or inside a server tool call", async () => {
    const model = inOrder(
      ending("max_tokens", thinking("Long")),
      ending("max_tokens", text("Searching."), webSearch("q")),
      says(" Done."),
    );
    const { api } = await running({ model, config: SEARCH });
    expect(await api.run()).toMatchObject({ status: "completed", steps: 3 });
  });
});

test("pause_turn sends the paused turn back as it is", async () => {
  const model = byTurn(ending("pause_turn", webSearch("tides")), calls(webSearchResult(), text("At noon.")));
  const { api, simulator } = await running({ model, config: SEARCH });
  const job = await api.run();

  expect(job).toMatchObject({ status: "completed", result: "At noon." });
  const paused = (await api.messages(job))[1].content;
  expect(simulator.requests[1].body.messages.slice(1)).toEqual([{ role: "assistant", content: paused }]);
});

test("a message that is cut so that it ends in thinking is sent without its thinking, and later thinking is accepted", async () => {
  const cut = ending(
    "max_tokens",
    thinking("First."),
    webSearch("a"),
    webSearchResult(),
    thinking("Next."),
    webSearch("b"),
  );
  const think = calls(thinking("Hmm."), memory({ command: "view", path: "/memories" }));
  const { api, simulator } = await running({ model: inOrder(think, cut, think, think, says("Done.")), config: SEARCH });

  expect((await api.run()).status).toBe("completed");
  const sent = simulator.requests[4].body.messages[3].content;
  expect(sent.map(({ type }) => type)).toEqual(["server_tool_use", "web_search_tool_result"]);
});

test.for(["pause_turn", "max_tokens"])("an empty %s adds no note while a server tool call is open", async (reason) => {
  const model = inOrder(
    ending("pause_turn", webSearch("tides")),
    ending(reason),
    calls(webSearchResult(), text("At noon.")),
  );
  const { api, simulator } = await running({ model, config: SEARCH });

  expect((await api.run()).result).toBe("At noon.");
  expect(simulator.requests[2].body).toEqual(simulator.requests[1].body);
});

test("compaction that pauses is sent back, and the job goes on", async () => {
  const { api, simulator } = await running({ model: () => says("Done.") });
  const edits = [
    { type: "compact_20260112", trigger: { type: "input_tokens", value: 50_000 }, pause_after_compaction: true },
  ];
  const job = await api.run({ prompt: "word ".repeat(50_000), context_management: { edits } });

  expect(job).toMatchObject({ status: "completed", result: "Done.", steps: 2 });
  expect(simulator.requests[1].body.messages.at(-1).content[0].type).toBe("compaction");
});

test("an empty end_turn stores no message, and the result is the model's last words", async () => {
  const model = byTurn(calls(text("It is 42."), memory({ command: "view", path: "/memories" })), ending("end_turn"));
  const { api } = await running({ model });
  const job = await api.run();

  expect(job).toMatchObject({ status: "completed", result: "It is 42." });
  expect(await api.messages(job)).toHaveLength(3);
});

test("a call that may be cut, in a response that did not stop for tools, never runs, nor does one beside it", async () => {
  const create = editor({ command: "create", path: "a.txt", file_text: "x" });
  const { api } = await running({
    model: byTurn(ending("end_turn", create, editor({})), ending("stop_sequence", text("Done."))),
  });
  const job = await api.run();

  expect(job.result).toBe("Done.");
  expect(await api.all(`/v1/jobs/${job.id}/files`)).toEqual([]);
});

test("a refusal fails the job with its category, is paid for, and leaves no partial output", async () => {
  const refusal = { ...ending("refusal", text("Well, first")), stop_details: { type: "refusal", category: "cyber" } };
  const { api } = await running({ model: ({ model }) => (model === "claude-opus-5-5" ? refusal : says("Done.")) });
  const job = await api.run();

  expect(job).toMatchObject({
    status: "failed",
    steps: 0,
    error: { code: "refusal", message: expect.stringContaining("cyber") },
  });
  expect(job.cost_usd).toBeGreaterThan(0);
  expect(await api.messages(job)).toHaveLength(1);
  expect((await api.settled(await api.resume(job, { model: "claude-sonnet-5-5" }))).status).toBe("completed");
});

test("an unknown stop reason fails the job clearly, keeps the response, and can be resumed", async () => {
  const { api } = await running({ model: byTurn(ending("teatime", text("Half")), says("Done.")) });
  const job = await api.run();

  expect(job.error).toEqual({ code: "unknown_stop_reason", message: expect.stringContaining("teatime") });
  expect((await api.messages(job))[1].content).toEqual([text("Half")]);
  expect((await api.settled(await api.resume(job))).result).toBe("Done.");
});
