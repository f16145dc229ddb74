import { describe, expect, test } from "vitest";
import { contextSize, Prices } from "../../src/model/prices.ts";
import { byTurn, calls, memory, says } from "../../src/simulator/index.ts";
import { running } from "../support/installation.ts";

const M = 1_000_000;
const usd = (model, usage) => new Prices(new Map()).charge(model, usage).nanoUsd / 1e9;

describe("prices", () => {
  test.for([
    ["input and output", "claude-opus-5-5", { input_tokens: M, output_tokens: M }, 24],
    ["cache reads and writes", "claude-opus-5-5", { cache_read_input_tokens: M, cache_creation_input_tokens: M }, 5.2],
    [
      "writes for an hour",
      "claude-opus-5-5",
      { cache_creation_input_tokens: 2 * M, cache_creation: { ephemeral_1h_input_tokens: M } },
      13,
    ],
    ["web searches", "claude-opus-5-5", { server_tool_use: { web_search_requests: 3 } }, 0.03],
    ["inference in the US", "claude-sonnet-5-5", { input_tokens: M, inference_geo: "us" }, 2.2],
    ["a dated model id", "claude-haiku-4-5-20251001", { output_tokens: M }, 5],
    ["a prompt at the long-prompt line", "claude-haiku-5-5", { input_tokens: 100_000, output_tokens: M }, 0.51],
    [
      "one that cached tokens take over it",
      "claude-haiku-5-5",
      { input_tokens: 100_000, cache_read_input_tokens: M, output_tokens: M },
      2.6,
    ],
    [
      "an iteration on another model",
      "claude-opus-5-5",
      { iterations: [{ output_tokens: M }, { model: "claude-sonnet-5-5", output_tokens: M }] },
      30,
    ],
    [
      "an unknown model, at the highest rates",
      "mystery",
      { input_tokens: M, output_tokens: M, cache_read_input_tokens: M },
      61,
    ],
  ])("%s", ([, model, usage, expected]) => {
    expect(usd(model, usage)).toBeCloseTo(expected, 9);
  });

  test("the context is the last message iteration, cached tokens included", () => {
    const iterations = [
      { type: "message", input_tokens: 5, cache_read_input_tokens: 7 },
      { type: "compaction", input_tokens: 900 },
    ];
    expect(contextSize({ input_tokens: 1, iterations }, {})).toMatchObject({ edited: 12, uncompacted: 900 });
  });

  test("the runs of a server tool, which each read the prompt again, do not count toward a handover", () => {
    const total = { input_tokens: 900_000, server_tool_use: { web_search_requests: 9 } };
    expect(contextSize(total, { input_tokens: 80_000 }).atStart).toBe(80_000);
  });
});

describe("a job's cost", () => {
  test("counts each iteration once, cache tokens included", async () => {
    const message = {
      input_tokens: 20_000,
      output_tokens: 100,
      cache_read_input_tokens: 1000,
      cache_creation_input_tokens: 0,
    };
    const compaction = {
      input_tokens: 150_000,
      output_tokens: 2000,
      cache_read_input_tokens: 0,
      cache_creation_input_tokens: 4000,
    };
    const usage = {
      ...message,
      iterations: [
        { type: "compaction", ...compaction },
        { type: "message", ...message },
      ],
    };
    const { api } = await running({ model: () => ({ ...says("Done."), usage }) });
    const job = await api.run();

    expect(job.usage).toEqual({
      input_tokens: 170_000,
      output_tokens: 2100,
      cache_read_input_tokens: 1000,
      cache_creation_input_tokens: 4000,
    });
    expect(job.cost_usd).toBeCloseTo(0.68 + 0.042 + 0.0002 + 0.02, 9);
    expect(job.context.input_tokens).toBe(21_000);
  });

  test("is the sum of its steps, at the operator's own price, with writes for an hour when it asks for those", async () => {
    const prices = { "claude-opus-5-5": { input: 1, output: 2, cache_write: 3, cache_write_1h: 4, cache_read: 5 } };
    const model = byTurn(calls(memory({ command: "view", path: "/memories" })), says("Done."));
    const { api } = await running({ model, config: { prices, agents: { default: { prompt_cache: "1h" } } } });
    const job = await api.run();

    const {
      input_tokens,
      output_tokens,
      cache_creation_input_tokens: written,
      cache_read_input_tokens: read,
    } = job.usage;
    expect(Math.min(written, read)).toBeGreaterThan(0);
    expect(job.cost_usd).toBeCloseTo((input_tokens + 2 * output_tokens + 4 * written + 5 * read) / M, 9);
    const steps = await api.events(job, "model.responded");
    expect(steps.reduce((sum, { data }) => sum + data.cost_usd, 0)).toBeCloseTo(job.cost_usd, 9);
  });
});
