import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { inOrder, recording, says } from "../../src/simulator/index.ts";
import { running, withTools } from "../support/installation.ts";
import { noRecordings, RECORDINGS } from "../support/needs.js";

async function replay(name) {
  const model = inOrder(recording(join(RECORDINGS, `${name}.chunks.txt`)), says("Done."));
  const site = await running({ model, config: withTools({ type: "web_search_20250305" }) });
  const job = await site.api.run();
  const [step] = await site.api.events(job, "model.responded");
  return { ...site, job, step: step?.data, content: (await site.api.messages(job))[1]?.content };
}

const sizeOf = (block) => `${block.type} ${(block.text ?? block.thinking ?? block.content ?? block.name).length}`;

describe.skipIf(noRecordings)("a stream that another project recorded", () => {
  test.for([
    ["anthropic-text", ["text 108"], 12, 30],
    ["anthropic-clear-tool-uses.1", ["text 440"], 859, 122],
    ["anthropic-clear-thinking.1", ["thinking 75", "text 13"], 69, 53],
    ["anthropic-compaction.1", ["compaction 2192", "text 8518"], 60_997, 3341],
    ["duplicate-message-start", ["text 13"], 17, 227],
  ])("%s is one step", async ([name, blocks, input_tokens, output_tokens]) => {
    const { job, content } = await replay(name);
    expect(content.map(sizeOf)).toEqual(blocks);
    expect(job).toMatchObject({
      status: "completed",
      steps: 1,
      result: content.at(-1).text,
      usage: { input_tokens, output_tokens },
    });
  });

  test.for([
    ["anthropic-json-tool.1", { elements: [{ location: "San Francisco", temperature: 58, condition: "sunny" }] }, 849],
    ["anthropic-tool-no-args", {}, 565],
  ])("%s has a call that goes back as it came", async ([name, input, input_tokens]) => {
    const { job, step, content, simulator } = await replay(name);
    expect(content.at(-1).input).toEqual(input);
    expect(step.usage.input_tokens).toBe(input_tokens);
    expect(simulator.requests[1].body.messages[1].content).toEqual(content);
    expect(job.status).toBe("completed");
  });

  test("a web search keeps its results and citations, and is charged", async () => {
    const { job, content } = await replay("anthropic-web-search-tool.1");
    expect(content[1].content).toHaveLength(10);
    expect(content.flatMap(({ citations }) => citations ?? [])).toHaveLength(14);
    expect(job.result).toBe(content.map((block) => block.text ?? "").join(""));
    expect(job.cost_usd).toBeCloseTo((15_665 * 4 + 795 * 20) / 1e6 + 0.01, 9);
  });

  test("a refusal before any output fails the job, and this category is free", async () => {
    const { job } = await replay("anthropic-refusal");
    expect(job).toMatchObject({ status: "failed", cost_usd: 0, error: { message: expect.stringContaining("cyber") } });
  });
});
