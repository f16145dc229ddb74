import { request } from "undici";
import { describe, expect, test } from "vitest";
import { calls, says, toolUse } from "../../src/simulator/index.ts";
import { listen, warnings } from "../tools/helpers.ts";
import { blocksOf, logbook, NO_EDITS, openings, page, runningLogbook, tokens, windowOf } from "./helpers.ts";
import { isAskedForNote } from "./story.js";

test("a job that stops after every step sends the same breakpoints as one that never stops", async () => {
  const model = ({ turn }) => (turn < 9 ? calls(toolUse("page", { number: turn }, `t${turn}`)) : says("Done."));
  const { api, simulator } = await runningLogbook({ model });
  const context_management = { edits: [{ type: "clear_tool_uses_20250919", trigger: tokens(10_000) }] };
  await api.run({ context_management });
  let job = await api.run({ context_management, limits: { max_steps: 1 } });
  while (job.pause) job = await api.settled(await api.resume(job, { limits: { max_steps: job.steps + 1 } }));

  const marks = simulator.requests.map((sent) =>
    blocksOf(sent).flatMap((block) => (block.cache_control ? block.id : [])),
  );
  expect(marks[9]).toHaveLength(1);
  expect(marks.slice(10)).toEqual(marks.slice(0, 10));
});

describe("a handover in a job with an output schema", () => {
  const output_schema = { type: "object", properties: { pages: { type: "integer" } }, required: ["pages"] };

  async function handOver(noteReply) {
    let hasHandedOver = false;
    const model = (prompt) => {
      if (!isAskedForNote(prompt)) return hasHandedOver ? says('{"pages":9}') : page(prompt.turn);
      hasHandedOver = true;
      return noteReply(prompt);
    };
    const site = await runningLogbook({ model, simulator: windowOf(15_000) });
    const job = await site.api.run({ output_schema, max_tokens: 1000, ...NO_EDITS });
    expect(job.output).toEqual({ pages: 9 });
    return { ...site, opened: await openings(site.api, job), opening: site.simulator.requests.at(-1).body.messages[1] };
  }

  test("keeps the format and so the cache, and takes the note through a call", async () => {
    const { simulator, opened, opening } = await handOver(() => calls(toolUse("handover_note", { note: "Read 6." })));

    const { requests } = simulator;
    expect(new Set(requests.map(({ body }) => JSON.stringify(body.output_config.format))).size).toBe(1);
    const asked = requests.findIndex(({ prompt }) => isAskedForNote(prompt));
    expect(requests[asked].usage.cache_read_input_tokens).toBe(requests[asked - 1].prompt.inputTokens);
    expect(opened).toMatchObject([{ reason: "handover", carried: [] }]);
    expect(opening.content[1].text).toBe("Read 6.");
  });

  test("does not end before the model has read the results of calls beside the note", async () => {
    const { opening } = await handOver(({ lastResults }) => {
      if (lastResults.length === 2) return calls(toolUse("handover_note", { note: lastResults[1].text }));
      return calls(toolUse("recall", { query: "x" }), toolUse("handover_note", { note: "Too soon." }));
    });
    expect(opening.content[1].text).toMatch(/^This call was not run.*alone/);
  });

  test("carries the latest steps when the model gives a value of the schema for a note", async () => {
    const { opened } = await handOver(() => says('{"pages":6}'));
    expect(opened).toMatchObject([{ reason: "handover", carried: [expect.anything()] }]);
  });
});

test("the default policy's summary is not lost to a call, and is told to keep the task's words", async () => {
  const told = [];
  const summarize = (_, instructions) => told.push(instructions) && "Summary.";
  const model = ({ compacted }) =>
    compacted ? says("Done.") : calls(toolUse("page", { filler: "word ".repeat(80_000) }));
  const { api } = await runningLogbook({ model, simulator: { callsInSummary: true, summarize } });
  const job = await api.run({ max_tokens: 128_000, limits: { max_steps: 4 } });

  expect(await openings(api, job)).toMatchObject([{ reason: "compaction" }]);
  expect(told).toEqual([expect.stringMatching(/task.*word for word/s)]);
});

test.for([
  ["that it was told", () => {}],
  [
    "that its history shows, if it was stored without them",
    (sql) => sql("UPDATE snapshots SET snapshot = replace(snapshot, 'modelLimits', 'other')"),
  ],
])("while the Models API is down, a job on an unknown model keeps the limits %s", async ([, alter]) => {
  const model = ({ compacted, turn }) =>
    compacted ? (turn < 2 ? page(1) : says("Done.")) : calls(toolUse("page", { filler: "word ".repeat(80_000) }));
  const site = await logbook({ model, simulator: { models: { "claude-next": {} } } });
  const first = await site.start();
  const job = await site.api.run({ model: "claude-next", max_tokens: 128_000, limits: { max_steps: 3 } });
  expect(job.context.windows).toBe(2);
  await first.close();
  await alter(site.sql);

  const flaky = await listen(async (incoming, response) => {
    const { method, url, headers } = incoming;
    if (method === "GET") return response.writeHead(503).end("Down for a while");
    const reply = await request(site.simulator.url + url, { method, headers, body: incoming, reset: true });
    response.writeHead(reply.statusCode, reply.headers).end(await reply.body.text());
  });
  await site.start({ env: { ANTHROPIC_BASE_URL: new URL(flaky).origin } });

  const resumed = await site.api.settled(await site.api.resume(job, { limits: { max_steps: 9 } }));
  expect(resumed).toMatchObject({ result: "Done.", context: { windows: 2 } });
  expect(warnings(site)).toContainEqual(expect.stringMatching(/Models API.*claude-next.*Down for a while/));
});
