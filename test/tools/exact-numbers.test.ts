import { writeFileSync } from "node:fs";
import { text as readText } from "node:stream/consumers";
import { request } from "undici";
import { expect, test } from "vitest";
import { byTurn, calls, cutToolUse, says, toolUse } from "../../src/simulator/index.ts";
import { endpoint, install, running, withTools } from "../support/installation.ts";
import { listen } from "./helpers.ts";

const ID = "9007199254740993";
const INPUT = `{"row":${ID},"rows":[-${ID},0.12345678901234567890]}`;
const input_schema = { type: "object", properties: { row: { type: "integer", minimum: 1 }, rows: { type: "array" } } };
const echo = () => endpoint(({ body }, response) => response.end(body));

test("a 64-bit id keeps its digits through an approval, an HTTP tool, the history, recall and the next request", async () => {
  const tool = await echo();
  const site = await install({
    model: byTurn(
      calls(cutToolUse("get", INPUT)),
      calls(toolUse("recall", { tool_use_id: "message_2" })),
      says("Done."),
    ),
    config: withTools({ name: "get", url: tool.url, input_schema, approval: true }),
  });
  // The simulator parses what it gets, so the requests are read in front of it.
  const sent = [];
  const tap = await listen(async (incoming, response) => {
    const { method, url, headers } = incoming;
    const body = await readText(incoming);
    sent.push(body);
    const reply = await request(site.simulator.url + url, { method, headers, body: body || undefined, reset: true });
    response.writeHead(reply.statusCode, reply.headers).end(await reply.body.text());
  });
  await site.start({ env: { ANTHROPIC_BASE_URL: new URL(tap).origin } });
  const { api } = site;
  const job = await api.run();
  expect((await api.get(`/v1/jobs/${job.id}`)).text).toContain(`"input":${INPUT}`);
  await api.settled(await api.decide(job, job.pause.calls[0].tool_use_id, "approve"));

  expect(tool.calls.map(({ body }) => body)).toEqual([INPUT]);
  expect((await api.results(job)).map(({ content }) => content)).toEqual([
    INPUT,
    expect.stringContaining(`row: ${ID}`),
  ]);
  for (const part of ["messages", "steps"]) {
    expect((await api.get(`/v1/jobs/${job.id}/${part}`)).text).toContain(`"input":${INPUT}`);
  }
  expect(sent.at(-1)).toContain(`"input":${INPUT}`);
});

test("so it does with the XML protocol, and in a job's output", async () => {
  const tool = await echo();
  const call = `<function_calls><invoke><tool_name>get</tool_name><parameters><row>${ID}</row></parameters></invoke></function_calls>`;
  const { api } = await running({
    model: ({ task, turn }) => says(task === "xml" && turn === 0 ? call : `{"row":${ID}}`),
    config: {
      agents: {
        default: {},
        xml: { tool_protocol: "xml", tools: [{ type: "http", name: "get", url: tool.url, input_schema }] },
      },
    },
  });
  await api.run({ agent: "xml", prompt: "xml" });
  const { id } = await api.run({ output_schema: input_schema });

  expect(tool.calls.map(({ body }) => body)).toEqual([`{"row":${ID}}`]);
  expect((await api.get(`/v1/jobs/${id}`)).text).toContain(`"output":{"row":${ID}}`);
});

test("a module tool is not run with a number that it would get rounded, and its own keep their digits", async () => {
  const site = await install({
    model: byTurn(calls(cutToolUse("get", INPUT), toolUse("get", { row: ID })), says("Done.")),
    config: withTools({ type: "module", path: "./tools.mjs" }),
  });
  const source =
    'export const get = { name: "get", input_schema: {}, run: ({ row }) => ({ next: BigInt(row) + 2n }) };';
  writeFileSync(site.path("tools.mjs"), source);
  await site.spawn();

  expect(await site.api.results(await site.api.run())).toMatchObject([
    { is_error: true, content: expect.stringMatching(/not run.*9007199254740993.*as a string/) },
    { content: '{"next":"9007199254740995"}' },
  ]);
});
