import { describe, expect, test } from "vitest";
import {
  byTurn,
  calls,
  memory,
  says,
  text,
  thinking,
  toolUse,
  webSearch,
  webSearchResult,
} from "../../src/simulator/index.ts";
import { withoutWorker } from "../api/helpers.ts";
import { endpoint, running, withTools } from "../support/installation.ts";
import { dataOf, page, runningLogbook, tokens, windowOf } from "./helpers.ts";

const clearing = (options) => ({
  context_management: { edits: [{ type: "clear_tool_uses_20250919", trigger: tokens(12_000), ...options }] },
});
const marksOf = async (api, job) => (await api.messages(job)).flatMap(({ cleared }) => cleared);
const preview = (api, { id }) => api.ok("GET", `/v1/jobs/${id}/context`);
const kinds = ({ left_out }) => left_out.map(({ kind }) => kind);

describe("clearing", () => {
  test("shows in each step's sizes before and after editing, its cache use and its count", async () => {
    const site = await runningLogbook({ pages: 20 });
    const job = await site.api.run({ ...site.task, ...clearing() });

    const steps = await dataOf(site.api, job, "model.responded");
    expect(steps).toMatchObject(
      site.simulator.requests.map(({ prompt, usage, appliedEdits: [edit] }) => ({
        window: 1,
        context_tokens: prompt.inputTokens,
        original_context_tokens: prompt.inputTokens + (edit?.cleared_input_tokens ?? 0),
        cleared_tool_uses: prompt.results.filter(({ cleared }) => cleared).length,
        usage: {
          cache_read_input_tokens: usage.cache_read_input_tokens,
          cache_creation_input_tokens: usage.cache_creation_input_tokens,
        },
      })),
    );
    expect(steps.at(-1).cleared_tool_uses).toBeGreaterThan(10);
  });

  test.for(["stepped", "every_turn"])(
    "that is %s marks just the results that the model lost, across windows and runs",
    async (mode) => {
      const model = ({ messages }) => {
        if (messages.at(-1).content[0].text?.includes("handover")) return says("Note.");
        return calls(
          text("Hm. ".repeat(600)),
          memory({ command: "view", path: "/memories" }),
          toolUse("page", { number: 1 }),
        );
      };
      const { api, simulator } = await runningLogbook({ model, simulator: { ...windowOf(22_000), clearing: mode } });
      const paused = await api.run({ ...clearing({ exclude_tools: ["memory"] }), limits: { max_steps: 12 } });
      const job = await api.settled(await api.resume(paused, { limits: { max_steps: 40 } }));

      const lost = new Map();
      for (const [index, { prompt }] of simulator.requests.entries()) {
        for (const { id, cleared } of prompt.results) if (cleared && !lost.has(id)) lost.set(id, index + 1);
      }
      expect([job.context.windows > 1, lost.size > 20]).toEqual([true, true]);
      expect(await marksOf(api, job)).toEqual(
        [...lost].map(([tool_use_id, step]) => ({ tool_use_id, step, inferred: true })),
      );
      const { data } = await api.ok("GET", `/v1/jobs/${job.id}/messages?cursor=2&limit=1`);
      expect(data[0].cleared).toEqual([expect.objectContaining({ tool_use_id: data[0].content[1].tool_use_id })]);
    },
  );

  test("counts the results of server tools too", async () => {
    const first = calls(webSearch("a", "srvtoolu_a"), webSearchResult(), toolUse("page", { number: 1 }, "toolu_a"));
    const site = await runningLogbook({
      model: byTurn(first, page(2), says("Done.")),
      tools: [{ type: "web_search_20250305" }],
    });
    const job = await site.api.run(
      clearing({ trigger: { type: "tool_uses", value: 2 }, keep: { type: "tool_uses", value: 1 } }),
    );
    expect((await marksOf(site.api, job)).map(({ tool_use_id }) => tool_use_id)).toEqual(["srvtoolu_a", "toolu_a"]);
  });
});

describe("the preview", () => {
  test("is the size of the next request, before and after editing", async () => {
    const site = await runningLogbook({ pages: 20, simulator: windowOf(100_000) });
    const { api } = site;
    const paused = await api.run({ ...site.task, ...clearing(), limits: { max_steps: 15 } });
    const seen = await preview(api, paused);
    const job = await api.settled(await api.resume(paused, { limits: { max_steps: 99 } }));

    const next = (await dataOf(api, job, "model.responded"))[15];
    expect(seen).toMatchObject({
      input_tokens: next.context_tokens,
      original_input_tokens: next.original_context_tokens,
      window_tokens: 100_000,
      handover_tokens: 80_000,
      handover_bytes: 16 * 1024 * 1024,
      left_out: [],
    });
    expect(seen.original_input_tokens).toBeGreaterThan(seen.input_tokens * 2);
    expect(seen.request_bytes / site.simulator.requests[15].headers["content-length"]).toBeCloseTo(1, 1);
    expect(kinds(await preview(api, job))).toEqual(["next_message"]);
  });

  test("says when a handover is due", async () => {
    const site = await runningLogbook({ simulator: windowOf(18_000) });
    const seen = await preview(site.api, await site.api.run({ ...site.task, limits: { max_steps: 7 } }));
    expect(seen.input_tokens).toBeGreaterThan(seen.handover_tokens);
    expect(seen.left_out).toEqual([{ kind: "next_message", message: expect.stringContaining("handover") }]);
  });

  test("works with server tools, thinking and open calls, and says what it left out", async () => {
    const model = byTurn(
      calls(
        thinking("A."),
        webSearch("a"),
        webSearchResult(undefined, [{ title: "x".repeat(8000) }]),
        memory({ command: "view", path: "/memories" }),
      ),
      calls(thinking("B."), webSearch("b"), toolUse("deploy", {})),
    );
    const config = withTools(
      { type: "web_search_20250305" },
      { name: "deploy", url: (await endpoint()).url, approval: true },
    );
    const { api } = await running({ model, config });
    const seen = await preview(api, await api.run({ context_management: { edits: [] } }));

    expect(kinds(seen)).toEqual(["pending_results", "server_tools", "thinking", "server_tool_calls"]);
    expect(seen.left_out.map(({ message }) => message).join()).toMatch(/deploy.*web_search/);
    expect(seen.input_tokens).toBeGreaterThan(2000);
    expect(seen.original_input_tokens).toBe(seen.input_tokens);
  });

  test("leaves out the blocks of server tools too, where the API will not count them", async () => {
    const site = await runningLogbook({
      model: () => calls(webSearch("a"), webSearchResult(), text("Done.")),
      tools: [{ type: "web_search_20250305" }],
    });
    const job = await site.api.run();
    await site.service.close();
    const strict = await endpoint(({ input }, response) => {
      const refused = JSON.stringify(input).includes("web_search");
      response.writeHead(refused ? 400 : 200, { "content-type": "application/json" });
      response.end(
        JSON.stringify(
          refused ? { type: "error", error: { type: "invalid_request_error", message: "No." } } : { input_tokens: 7 },
        ),
      );
    });
    await site.start({ env: { ANTHROPIC_BASE_URL: strict.url } });

    const seen = await preview(site.api, job);
    expect([seen.input_tokens, kinds(seen)]).toEqual([7, ["next_message", "server_tools", "server_tool_calls"]]);
  });

  test.for([
    ["without a key", { env: { ANTHROPIC_API_KEY: undefined } }, "ANTHROPIC_API_KEY"],
    ["with a wrong key", { simulator: { apiKey: "another" }, expects: ["refusals"] }, "401"],
  ])("%s is a 502 that says why", async ([_, options, words]) => {
    const { api } = await withoutWorker(options);
    const { status, body } = await api.get(`/v1/jobs/${(await api.create()).id}/context`);
    expect([status, body.error]).toEqual([502, { code: "provider_error", message: expect.stringContaining(words) }]);
    expect((await api.get("/v1/jobs/job_none/context")).status).toBe(404);
  });
});
