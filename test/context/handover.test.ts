import { describe, expect, test } from "vitest";
import {
  byTurn,
  calls,
  inOrder,
  memory,
  says,
  text,
  thinking,
  toolUse,
  webSearch,
  webSearchResult,
} from "../../src/simulator/index.ts";
import { endpoint, running } from "../support/installation.ts";
import { blocksOf, dataOf, logbook, NO_EDITS, openings, page, runningLogbook, tokens, windowOf } from "./helpers.ts";
import { isAskedForNote, reader } from "./story.js";

const MB = 1024 * 1024;

describe("a handover", () => {
  test("comes when the context passes 80% of the window, and the next window has the task and the note", async () => {
    const site = await runningLogbook({ simulator: windowOf(50_000) });
    const { api, simulator } = site;
    const job = await api.run({ ...site.task, ...NO_EDITS });

    const asked = simulator.requests.findIndex(({ prompt }) => isAskedForNote(prompt));
    const [before, request, , next] = simulator.requests.slice(asked - 1);
    expect(before.prompt.inputTokens).toBeLessThanOrEqual(40_000);
    expect(request.prompt.inputTokens).toBeGreaterThan(40_000);
    expect(blocksOf(request).at(-1).text).toMatch(/memory up to date.*note/);
    expect(site.read("memories/default/progress.md")).toBe(`I have read ${asked} pages.`);
    expect(blocksOf(next).map((block) => block.text)).toEqual([
      site.task.prompt,
      expect.stringMatching(/new context window.*\/memories.*recall/),
      `I have read ${asked} pages.`,
    ]);
    expect(await dataOf(api, job, "context.handover_requested")).toMatchObject([{ step: asked, cause: "tokens" }]);
    expect(await openings(api, job)).toMatchObject([{ step: asked + 2, window: 2, reason: "handover", carried: [] }]);
    expect(job).toMatchObject({ result: site.answer, context: { windows: 2 } });
  });

  test("comes when the request passes 16 MB, although clearing keeps the context small", async () => {
    const site = await runningLogbook({
      pages: 22,
      serve: () => "x".repeat(800_000),
      env: { LONGHAUL_MAX_RESULT_CHARACTERS: "1000000" },
    });
    const edits = [{ type: "clear_tool_uses_20250919", keep: { type: "tool_uses", value: 1 } }];
    const job = await site.api.run({ ...site.task, context_management: { edits }, limits: { max_cost_usd: 99 } });

    const sizes = site.simulator.requests.map(({ headers }) => Number(headers["content-length"]));
    const asked = site.simulator.requests.findIndex(({ prompt }) => isAskedForNote(prompt));
    expect([sizes[asked - 1] <= 16 * MB, sizes[asked] > 16 * MB]).toEqual([true, true]);
    expect(await dataOf(site.api, job, "context.handover_requested")).toMatchObject([{ cause: "bytes" }]);
    expect(job).toMatchObject({ status: "completed", context: { windows: 2 } });
  });

  test("waits while a server tool call is open", async () => {
    const model = inOrder(
      page(1),
      calls(webSearch("tides"), toolUse("page", { number: 2 })),
      calls(webSearchResult(), toolUse("page", { number: 3 })),
      says("My note."),
      says("Done."),
    );
    const serve = ({ number }) => (number === 3 ? "Short." : "x".repeat(19_000));
    const site = await runningLogbook({
      model,
      serve,
      tools: [{ type: "web_search_20250305" }],
      simulator: windowOf(20_000),
    });
    const job = await site.api.run({ prompt: "word ".repeat(5500), ...NO_EDITS });

    expect(site.simulator.requests[2].prompt.inputTokens).toBeGreaterThan(16_000);
    expect(await dataOf(site.api, job, "context.handover_requested")).toMatchObject([{ step: 3 }]);
    expect(job.result).toBe("Done.");
  });

  test("waits for the rest of an answer that was cut off", async () => {
    const first = { content: [text("long ".repeat(8000))], stop_reason: "max_tokens" };
    const { api } = await running({ model: byTurn(first, says("end.")), simulator: windowOf(12_000) });
    expect(await api.run()).toMatchObject({ result: `${"long ".repeat(8000)}end.`, context: { windows: 1 } });
  });

  test("does not speak of memory to a job that has none", async () => {
    const model = (prompt) =>
      isAskedForNote(prompt) ? says("Note.") : prompt.messages[1]?.role === "user" ? says("Done.") : page(1);
    const site = await runningLogbook({ model, simulator: windowOf(12_000) });
    const job = await site.api.run({ memory: false });

    expect(job).toMatchObject({ result: "Done.", context: { windows: 2 } });
    expect(JSON.stringify(await site.api.messages(job))).not.toMatch(/memor/);
  });

  test("is not due at every step when the task alone takes over 80% of the window", async () => {
    const model = ({ turn }) => (turn < 5 ? calls(memory({ command: "view", path: "/memories" })) : says("Done."));
    const { api } = await running({ model, simulator: windowOf(20_000) });
    expect(await api.run({ prompt: "word ".repeat(13_000) })).toMatchObject({ steps: 6, context: { windows: 1 } });
  });

  test("goes on after the job was paused at its cap in the middle of it", async () => {
    const site = await runningLogbook({ pages: 12, simulator: windowOf(18_000) });
    let job = await site.api.run({ ...site.task, limits: { max_steps: 7 } });
    for (const max_steps of [8, 9, 10, 100])
      job = await site.api.settled(await site.api.resume(job, { limits: { max_steps } }));
    expect(job).toMatchObject({ result: site.answer, steps: 16 });
  });
});

describe("a model that is asked for its note", () => {
  const run = async (answer) => {
    const model = (prompt) => (isAskedForNote(prompt) ? answer(prompt) : reader(prompt));
    const site = await runningLogbook({ pages: 12, model, simulator: windowOf(18_000) });
    const job = await site.api.run({ ...site.task, ...NO_EDITS });
    expect(job.result).toBe(site.answer);
    expect(site.fetched()).toEqual(site.everyPage);
    return { ...site, opened: await openings(site.api, job) };
  };

  test.for([
    ["says nothing", { content: [] }],
    ["only thinks", { content: [thinking("Hmm.")], stop_reason: "max_tokens" }],
  ])("and %s goes on from its latest steps", async ([_, reply]) => {
    const { opened } = await run(() => reply);
    expect(opened[0]).toMatchObject({ reason: "handover", carried: [[expect.any(Number), 15]] });
  });

  test("and keeps calling tools goes on from its latest steps, after eight", async () => {
    const { opened, simulator } = await run(() => calls(memory({ command: "view", path: "/memories/none" })));
    expect(opened[0]).toMatchObject({ reason: "handover", step: 15 });
    expect(isAskedForNote(simulator.requests[15].prompt)).toBe(false);
  });

  test("and is cut off in it goes on from that part and its latest steps", async () => {
    const { opened, simulator } = await run(() => ({ ...says("So far I ha"), stop_reason: "max_tokens" }));
    expect(opened[0]).toMatchObject({ step: 8, carried: [[expect.any(Number), 15]] });
    expect(blocksOf(simulator.requests[8])[2].text).toBe("So far I ha");
  });

  test("and speaks only beside a call goes on from its latest steps", async () => {
    const saving = calls(text("Saving."), memory({ command: "view", path: "/memories" }));
    const { opened } = await run(({ lastResults }) => (lastResults[0].name === "memory" ? { content: [] } : saving));
    expect(opened[0]).toMatchObject({
      step: 9,
      carried: [
        [expect.any(Number), 15],
        [17, 18],
      ],
    });
  });

  test.for([
    ["was cut off", [{ ...says("My no"), stop_reason: "max_tokens" }]],
    ["is followed by silence", [says("My note."), { content: [] }]],
  ])("does not have it in the job's result when it %s", async ([_, replies]) => {
    const model = inOrder(...[1, 2, 3, 4].map(page), ...replies, says("The answer."));
    const { api } = await runningLogbook({ model, simulator: windowOf(10_000) });
    expect(await api.run()).toMatchObject({ result: "The answer.", context: { windows: 2 } });
  });
});

describe("the model's window", () => {
  /** Passes everything on to the simulator but the Models API, which `answer` stands in for. */
  async function withModelsApi(answer, options) {
    const site = await logbook(options);
    const proxy = await endpoint(
      async ({ path, headers: { host: _, "content-length": __, ...headers }, input }, response) => {
        const reply = await fetch(site.simulator.url + path, { method: "POST", headers, body: JSON.stringify(input) });
        response.writeHead(reply.status, { "content-type": reply.headers.get("content-type") }).end(await reply.text());
      },
      answer,
    );
    await site.start({ env: { ANTHROPIC_BASE_URL: proxy.url } });
    return site;
  }
  const json = (value) => (response) =>
    response.writeHead(200, { "content-type": "application/json" }).end(JSON.stringify(value));

  test.for([
    ["is missing", (response) => response.writeHead(404).end()],
    ["hangs", () => {}],
    ["has no figures", json({ max_input_tokens: null, capabilities: null })],
  ])("comes from the built-in table when the Models API %s", async ([_, answer]) => {
    const { api, simulator } = await withModelsApi(answer, {
      model: () => says("Done."),
      simulator: { models: { mystery: {} } },
    });
    const limits = await Promise.all(
      ["claude-opus-5-5", "claude-haiku-4-5-20251001", "mystery"].map(async (model) => {
        const { window_tokens } = await api.ok("GET", `/v1/jobs/${(await api.run({ model })).id}/context`);
        return [
          window_tokens,
          simulator.requests.find(({ body }) => body.model === model).betas.includes("compact-2026-01-12"),
        ];
      }),
    );
    expect(limits).toEqual([
      [1_000_000, true],
      [200_000, true],
      [200_000, false],
    ]);
  });

  test("is learnt from a refusal when it is smaller than was thought", async () => {
    const site = await withModelsApi(json({ max_input_tokens: 1_000_000 }), {
      simulator: windowOf(20_000),
      expects: ["refusals"],
    });
    const job = await site.api.run({
      ...site.task,
      context_management: { edits: [{ type: "clear_tool_uses_20250919", trigger: tokens(500_000) }] },
    });

    expect(job.result).toBe(site.answer);
    expect(site.fetched()).toEqual(site.everyPage);
    expect(site.simulator.rejected.map(({ error }) => error)).toEqual([expect.stringContaining("prompt is too long")]);
    const [first, ...later] = (await openings(site.api, job)).map(({ reason }) => reason);
    expect([first, new Set(later)]).toEqual(["too_long", new Set(["handover"])]);
  });
});
