import { expect, test } from "vitest";
import {
  calls,
  cited,
  cutToolUse,
  fails,
  inOrder,
  says,
  text,
  thinking,
  toolUse,
  webSearch,
  webSearchResult,
} from "../../src/simulator/index.ts";
import { runningLogbook, tokens } from "../context/helpers.ts";
import { reader } from "../context/story.js";
import { endpoint, running, withTools } from "../support/installation.ts";
import { changing, labelled, runningCases } from "./helpers.ts";

const act = (n, id) => toolUse("act", { n }, id);
const SEARCH = [{ type: "web_search_20250305" }];
const citing = cited("It rains.", { url: "https://example.com/", title: "Example", cited_text: "Rain." });
const withBlocks = (reply, change) => ({
  ...reply,
  reshape: changing("content_block_start", ({ content_block }) => change(content_block)),
});
const withoutBlock = (reply, index) => ({
  ...reply,
  reshape: (frames) => frames.filter((frame) => frame.index !== index),
});

test("a reply that the API would not take back is repaired, and each call in it runs once", async () => {
  const cases = {
    "one call twice": [[calls(act(1, "a"), act(1, "a"))], [1]],
    "two calls under one id": [[calls(act(1, "a"), act(2, "a"))], [1, 2]],
    "the same id at each step": [
      [calls(act(1, "call_0")), calls(act(2, "call_0")), calls(act(2, "call_0"))],
      [1, 2, 2],
    ],
    "odd ids": [[calls(act(1, "functions.act:0"), act(2, ""), act(3, "x".repeat(9000)), act(4, "\0"))], [1, 2, 3, 4]],
    "no id": [[withBlocks(calls(act(1)), (block) => delete block.id)], [1]],
    "odd names": [[calls(toolUse("psql ".repeat(99), {}), toolUse("", {}), toolUse(null, {}), act(1))], [1]],
    "an input in a string": [[calls(toolUse("act", '{"n":1}'))], [1]],
    "an input behind an empty one": [[calls(cutToolUse("act", '{}{"n":1}'))], [1]],
    "inputs that are no objects": [[calls(toolUse("act", [1]), toolUse("act", 7), cutToolUse("act", "null"))], []],
    "an input nested without end": [[calls(cutToolUse("act", `{"n":${"[".repeat(9000)}${"]".repeat(9000)}}`))], []],
    "blocks of the user's": [[calls({ type: "tool_result", tool_use_id: "a" }, { type: "image" }, act(1))], [1]],
    "breakpoints and nulls": [
      [
        withBlocks(calls(text("A"), text("B"), act(1), act(2)), (block) =>
          Object.assign(block, { cache_control: { type: "ephemeral" } }, block.id && { caller: null }),
        ),
      ],
      [1, 2],
    ],
    "a result without its call": [[withoutBlock(calls(webSearch("a"), webSearchResult(), citing, act(1)), 0)], [1]],
    "a search twice": [
      [calls(webSearch("a", "s"), webSearchResult("s"), webSearch("a", "s"), webSearchResult("s"), act(1))],
      [1],
    ],
    "a search with an odd id": [[calls(webSearch("a", "s:1"), webSearchResult("s:1"), citing, act(1))], [1]],
    "a citation without a search": [[calls(citing, act(1))], [1]],
    "a call of a server tool that the job lacks": [[calls({ ...webSearch("a"), name: "oracle" }, act(1))], [1]],
    "a pause with nothing to go on from": [[{ ...says("Wait."), reshape: labelled("pause_turn") }], []],
  };
  const site = await runningCases(
    Object.fromEntries(Object.entries(cases).map(([name, [replies]]) => [name, replies])),
    { tools: SEARCH },
  );
  for (const [name, job] of Object.entries(await site.runAll())) {
    expect(job, name).toMatchObject({ status: "completed", result: "Done." });
    expect(
      site
        .acted(job)
        .map(({ n }) => n)
        .sort(),
      name,
    ).toEqual(cases[name][1]);
  }
});

test("the history keeps what came, beside what was made of it, in a fork too", async () => {
  const came = [act(1, "functions.act:0"), act(1, "functions.act:0"), toolUse("x".repeat(300), {}, "b")];
  const { api, requestsOf } = await runningCases({
    Go: [{ ...calls(...came), stop_reason: "end_turn" }, calls(cutToolUse("act", '{"n": tr'))],
  });
  const job = await api.run({ prompt: "Go" });

  for (const holder of [job, await api.settled(await api.fork(job, { step: 2 }))]) {
    const [, reply, results, cut, , answer] = await api.messages(holder);
    expect(reply).toMatchObject({ content: came, stop_reason: "end_turn" });
    expect(reply.repaired).toEqual(requestsOf("Go")[1].body.messages[1].content);
    expect(results.content.map(({ tool_use_id }) => tool_use_id)).toEqual(reply.repaired.map(({ id }) => id));
    expect(cut.content).toMatchObject([{ input: {}, partial_json: '{"n": tr' }]);
    expect(answer.repaired).toBeNull();
  }
});

test("an id that a gateway gives again in a later window does not hide the first result from recall", async () => {
  const tool = await endpoint(({ input }, response) => response.end(`Result ${input.n}. ${"x".repeat(30_000)}`));
  const model = inOrder(
    calls(act(1, "call_0")),
    calls(act(2, "call_0")),
    fails({ kind: "http", status: 400, message: "prompt is too long: 40001 tokens > 40000 maximum" }),
    calls(act(3, "call_0")),
    calls(toolUse("recall", { tool_use_id: "call_0" }), toolUse("recall", { tool_use_id: "toolu_3_1" })),
    says("Done."),
  );
  const { api } = await running({ model, config: withTools({ name: "act", url: tool.url }) });
  const recalled = (await api.results(await api.run())).slice(3).map(({ content }) => content.slice(0, 200));
  expect(recalled).toEqual([expect.stringContaining("Result 1."), expect.stringContaining("Result 3.")]);
});

test("with the XML protocol, a call that a gateway has turned into a block runs, and the job goes on", async () => {
  const tool = await endpoint();
  const config = withTools({ name: "act", url: tool.url });
  config.agents.default.tool_protocol = "xml";
  const { api } = await running({
    model: inOrder(calls(act(1)), calls(thinking("Hmm."), act(2)), says("Done.")),
    config,
  });
  expect((await api.run()).result).toBe("Done.");
  expect(tool.calls.map(({ input }) => input.n)).toEqual([1, 2]);
});

test("a search whose result was lost does not keep a later message out", async () => {
  const paused = { ...calls(webSearch("a")), stop_reason: "pause_turn" };
  const { api } = await runningCases(
    { Go: [paused, withoutBlock(calls(webSearchResult(), text("Sun.")), 0)] },
    { tools: SEARCH },
  );
  const job = await api.run({ prompt: "Go" });
  expect(job.result).toBe("Sun.");
  expect((await api.settled(await api.say(job, "More."))).result).toBe("Done.");
});

test("a citation goes into a new window only with its source", async () => {
  const big = {
    ...webSearchResult(),
    content: [{ ...webSearchResult().content[0], encrypted_content: "x".repeat(60_000) }],
  };
  const search = (result) => calls(webSearch("a"), result, act(1));
  const refusal = fails({ kind: "http", status: 400, message: "prompt is too long: 20001 tokens > 20000 maximum" });
  const script = (result) => inOrder(search(result), calls(citing, act(2)), refusal, says("Done."));
  const site = await runningCases({ lost: script(big), kept: script(webSearchResult()) }, { tools: SEARCH });
  await site.runAll();

  const textSent = (name) => site.requestsOf(name).at(-1).body.messages.at(-2).content[0];
  expect(textSent("lost")).toEqual(text("It rains."));
  expect(textSent("kept")).toEqual(citing);
});

test("a field or a block that the API refuses is left out from then on, after one refusal", async () => {
  const step = (n) =>
    withBlocks(calls(thinking("Hmm."), act(n)), (block) => block.id && Object.assign(block, { vendor: {} }));
  const refusing =
    (isBad, message, ...replies) =>
    (prompt) => {
      const at = prompt.messages.findIndex(({ content }) => content.some(isBad));
      if (at >= 0)
        return fails({
          kind: "http",
          status: 400,
          message: `messages.${at}.content.${prompt.messages[at].content.findIndex(isBad)}${message}`,
        });
      return replies[prompt.turn] ?? says("Done.");
    };
  const site = await runningCases(
    {
      field: [step(1), step(2), step(3)],
      "a field of another block": [1, 2, 3].map((n) =>
        withBlocks(calls(text("Next."), act(n)), (block) => block.id && Object.assign(block, { text: "" })),
      ),
      block: refusing(
        ({ type }) => type === "reasoning",
        ": Input tag 'reasoning' found using 'type' does not match any of the expected tags: 'text'",
        ...[1, 2, 3].map((n) => calls({ type: "reasoning" }, act(n))),
      ),
      citation: refusing(
        ({ citations }) => citations,
        ".citations.0: Could not find search result for citation index.",
        calls(webSearch("a"), webSearchResult(), citing, act(1)),
        ...[2, 3].map((n) => calls(act(n))),
      ),
    },
    { tools: SEARCH, expects: ["refusals"] },
  );
  for (const [name, job] of Object.entries(await site.runAll())) {
    expect(job, name).toMatchObject({ status: "completed", steps: 4, context: { windows: 1 } });
    expect(
      site.requestsOf(name).filter(({ status }) => status === 400),
      name,
    ).toHaveLength(1);
  }
});

test("a summary that a gateway has given another block's field is kept without it", async () => {
  const withText = (block) => block.type === "compaction" && Object.assign(block, { text: "" });
  const site = await runningLogbook({ model: (prompt) => withBlocks(reader(prompt), withText), expects: ["refusals"] });
  const context_management = { edits: [{ type: "compact_20260112", trigger: tokens(50_000) }] };
  const job = await site.api.run({ ...site.task, context_management });
  expect(job).toMatchObject({ result: site.answer, context: { windows: 2 } });
  expect(site.simulator.rejected).toHaveLength(1);
});

test("a reply that comes again and again without a call ends the job after a few", async () => {
  const site = await runningCases(
    {
      pause_turn: () => ({ ...calls(webSearch("a"), webSearchResult()), stop_reason: "pause_turn" }),
      max_tokens: () => ({ ...says("Once upon a"), stop_reason: "max_tokens" }),
    },
    { tools: SEARCH },
  );
  for (const job of Object.values(await site.runAll({ limits: { max_steps: 12 } }))) {
    expect(job).toMatchObject({ status: "failed", steps: 5, error: { code: "cut_off" } });
  }
});

test("a reply that a gateway calls paused, but that the API will not go on from, is followed by our words", async () => {
  const reply = calls(webSearch("a"), webSearchResult(), text("Sun."));
  const site = await runningCases(
    { Go: [{ ...reply, stop_reason: "end_turn", reshape: labelled("pause_turn") }] },
    { tools: SEARCH, expects: ["refusals"] },
  );
  expect(await site.api.run({ prompt: "Go" })).toMatchObject({ result: "Done.", context: { windows: 1 } });
  expect(site.simulator.rejected).toHaveLength(1);
});

test("a search whose result was lost does not keep our words out after a reply that was cut off", async () => {
  const searching = withoutBlock(calls(webSearch("a"), webSearchResult(), act(1)), 1);
  const site = await runningCases(
    { Go: [searching, { ...says("All is "), stop_reason: "max_tokens" }] },
    { tools: SEARCH },
  );
  expect((await site.api.run({ prompt: "Go" })).result).toBe("All is Done.");
});
