import { expect, test } from "vitest";
import { calls, fails, inOrder, says, toolUse, webSearch, webSearchResult } from "../../src/simulator/index.ts";
import { blocksOf, dataOf, openings, page, runningLogbook, tokens, windowOf } from "./helpers.ts";
import { isAskedForNote, summarize } from "./story.js";

const compact = (options) => ({
  context_management: { edits: [{ type: "compact_20260112", trigger: tokens(50_000), ...options }] },
});
const hasCompaction = ({ body }) => body.context_management.edits.some(({ type }) => type === "compact_20260112");

test.for([false, true])(
  "after a summary only what follows it is sent, and its pass is billed (pausing: %s)",
  async (pause) => {
    const given = [];
    const noting = (prompt, instructions) => given.push(instructions) && summarize(prompt);
    const site = await runningLogbook({ simulator: { summarize: noting } });
    const { api, simulator } = site;
    const job = await api.run({
      ...site.task,
      ...compact({ pause_after_compaction: pause, instructions: "Be brief." }),
    });

    expect(job).toMatchObject({ result: site.answer, context: { windows: 2 } });
    expect(given).toEqual(["Be brief."]);
    expect(site.fetched()).toEqual(site.everyPage);
    const [{ reason, step, message_seq }] = await openings(api, job);
    const history = await api.messages(job);
    expect([reason, history[message_seq - 1].content[0].type]).toEqual(["compaction", "compaction"]);
    expect(simulator.requests.at(-1).body.messages).toEqual(
      history.slice(message_seq - 1, -1).map(({ role, content }) => ({ role, content })),
    );

    const passes = simulator.requests.flatMap(({ usage }) => usage.iterations ?? [usage]);
    const total = (field) => passes.reduce((sum, pass) => sum + pass[field], 0);
    const rates = { input_tokens: 4, output_tokens: 20, cache_creation_input_tokens: 5, cache_read_input_tokens: 0.2 };
    const usd = Object.entries(rates).reduce((sum, [field, rate]) => sum + (total(field) * rate) / 1e6, 0);
    expect(job.cost_usd).toBeCloseTo(usd, 8);
    const steps = await dataOf(api, job, "model.responded");
    expect(steps[step - 1].original_context_tokens).toBeGreaterThan(50_000);
    expect(steps[step]).toMatchObject({ window: 2, context_tokens: simulator.requests[step].prompt.inputTokens });
  },
);

test("a compaction that fails keeps the window, and after three a handover stops the paying for it", async () => {
  const site = await runningLogbook({ simulator: { summarize: () => null } });
  const job = await site.api.run({ ...site.task, ...compact() });

  expect(job.result).toBe(site.answer);
  const asked = site.simulator.requests.find(({ prompt }) => isAskedForNote(prompt));
  expect(blocksOf(asked)[0].text).toBe(site.task.prompt);
  expect(blocksOf(asked)).toContainEqual(expect.objectContaining({ type: "compaction", content: null }));
  expect(blocksOf(asked).filter(({ type }) => type === "compaction")).toHaveLength(3);
  expect(await dataOf(site.api, job, "context.handover_requested")).toMatchObject([{ cause: "compaction" }]);
});

test("a compaction that fails and pauses opens a window, since the model gets no turn", async () => {
  const site = await runningLogbook({ simulator: { summarize: () => null } });
  const job = await site.api.run({ ...site.task, ...compact({ pause_after_compaction: true }) });

  expect(job.result).toBe(site.answer);
  expect(site.fetched()).toEqual(site.everyPage);
  expect(await openings(site.api, job)).toMatchObject([{ reason: "compaction_failed" }]);
});

test("a summary in the middle of a handover does not turn the note into the job's result", async () => {
  const saving = calls(toolUse("page", { number: 3 }));
  const site = await runningLogbook({
    model: inOrder(page(1), page(2), saving, says("My note."), says("Done.")),
    serve: ({ number }) => "x".repeat(number === 3 ? 10_000 : 55_000),
    simulator: windowOf(60_000),
  });
  const job = await site.api.run({ prompt: "word ".repeat(16_500), ...compact() });

  expect(job.result).toBe("Done.");
  expect((await openings(site.api, job)).map(({ reason }) => reason)).toEqual(["compaction", "handover"]);
});

test("a refusal after a summary opens a window that has the task again, and the summary", async () => {
  const model = inOrder(page(1), page(2), fails({ kind: "http", status: 413 }), says("Done."));
  const site = await runningLogbook({ model, simulator: { summarize: () => "The summary." } });
  const job = await site.api.run({
    prompt: "word ".repeat(39_000),
    ...compact({ trigger: tokens(51_000) }),
    limits: { max_steps: 3 },
  });

  expect((await openings(site.api, job)).map(({ reason }) => reason)).toEqual(["compaction", "too_long"]);
  const texts = blocksOf(site.simulator.requests.at(-1)).map((block) => block.text);
  expect([texts[0].length, texts[1]]).toEqual([195_000, expect.stringContaining("recall")]);
});

test("what stands in front of a summary in its own response is neither sent nor carried", async () => {
  const summarized = calls(
    webSearchResult(),
    { type: "compaction", content: "So far." },
    toolUse("page", { number: 1 }),
  );
  const searching = { content: [webSearch("a")], stop_reason: "pause_turn" };
  const model = inOrder(searching, summarized, fails({ kind: "http", status: 413 }), says("Done."));
  const { api, simulator } = await runningLogbook({ model, tools: [{ type: "web_search_20250305" }] });

  expect((await api.run()).result).toBe("Done.");
  expect(simulator.requests.slice(2).map((request) => blocksOf(request).map(({ type }) => type))).toEqual([
    ["compaction", "tool_use", "tool_result"],
    ["text", "text", "text", "tool_use", "tool_result"],
  ]);
});

test("a job that is resumed without compaction goes on from the task and the summary", async () => {
  const site = await runningLogbook();
  const paused = await site.api.run({ ...site.task, ...compact(), limits: { max_steps: 27 } });
  expect(paused.context.windows).toBe(2);
  const job = await site.api.settled(
    await site.api.resume(paused, { limits: { max_steps: 99 }, context_management: { edits: [] } }),
  );

  expect(job.result).toBe(site.answer);
  expect(site.fetched()).toEqual(site.everyPage);
  const sent = blocksOf(site.simulator.requests[27]);
  expect(sent.map(({ type }) => type)).not.toContain("compaction");
  expect(sent[2].text).toMatch(/I have read 2\d pages/);
});

test("the default policy compacts only where the model can, and never before the model has read the task", async () => {
  const { api, simulator } = await runningLogbook({ model: () => says("Done."), simulator: { models: { novel: {} } } });
  for (const model of ["claude-haiku-4-5", "novel", "claude-opus-4-5"]) await api.run({ model });
  const job = await api.run({ prompt: "word ".repeat(200_000) });

  expect(simulator.requests.map(hasCompaction)).toEqual([true, true, false, true]);
  expect(job.context).toMatchObject({ windows: 1, input_tokens: simulator.requests[3].prompt.inputTokens });
  expect(job.context.input_tokens).toBeGreaterThan(250_000);
});
