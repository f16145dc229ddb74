import { describe, expect, test } from "vitest";
import { byTurn, calls, fails, inOrder, memory, says } from "../../src/simulator/index.ts";
import { withoutWorker } from "../api/helpers.ts";
import { runningLogbook, windowOf } from "../context/helpers.ts";
import { isAskedForNote, reader } from "../context/story.js";
import { running } from "../support/installation.ts";
import { until } from "../support/until.js";

const object = (properties, required = Object.keys(properties)) => ({ type: "object", properties, required });
const closed = (...given) => ({ ...object(...given), additionalProperties: false });
const STRING = { type: "string" };
const output_schema = object({ urgency: { type: "integer", minimum: 1, maximum: 5 } });
const formatOf = ({ body }) => body.output_config?.format?.schema;
const lastWords = ({ body }) => body.messages.at(-1).content.at(-1).text;

test("the API gets the part that it accepts, tools still work, and the value is the job's output", async () => {
  const model = byTurn(calls(memory({ command: "view", path: "/memories" })), says('{"urgency": 4}'));
  const { api, simulator } = await running({ model });
  const job = await api.run({ output_schema, effort: "low" });

  expect(job).toMatchObject({ status: "completed", steps: 2, result: '{"urgency": 4}', output: { urgency: 4 } });
  expect(simulator.requests[0].body.output_config).toEqual({
    effort: "low",
    format: { type: "json_schema", schema: closed({ urgency: { type: "integer" } }) },
  });
  expect(simulator.requests[0].prompt.system).toContain(JSON.stringify(output_schema));
});

test("the model has two chances to correct an answer", async () => {
  const { api, simulator } = await running({
    model: byTurn(says("Four"), says('{"urgency": 9}'), says('{"urgency": 5}')),
  });
  expect(await api.run({ output_schema })).toMatchObject({ status: "completed", output: { urgency: 5 } });
  expect(simulator.requests.slice(1).map(lastWords)).toEqual([
    expect.stringContaining("It is not JSON"),
    expect.stringContaining("output/urgency must be <= 5"),
  ]);
});

test("a third misfit fails the job, and a resume gives new chances", async () => {
  const { api } = await running({ model: ({ turn }) => says(JSON.stringify({ urgency: turn < 5 ? 0 : 1 })) });
  const job = await api.run({ output_schema });
  expect(job).toMatchObject({ status: "failed", steps: 3, output: null, error: { code: "invalid_output" } });
  expect(job.error.message).toContain("must be >= 1");
  expect(await api.settled(await api.resume(job))).toMatchObject({ steps: 6, output: { urgency: 1 } });
});

test("any JSON value can be the output", async () => {
  const { api } = await running({ model: ({ task }) => says(task) });
  for (const value of [false, 0, "", null, [1], { "a\u0000": "\u0000" }]) {
    const job = await api.run({ prompt: JSON.stringify(value), output_schema: {} });
    expect([job.status, job.output]).toEqual(["completed", value]);
  }
});

test("an answer that was cut off is asked for whole", async () => {
  const { api, simulator } = await running({
    model: byTurn({ ...says('{"urg'), stop_reason: "max_tokens" }, says('```json\n{"urgency": 2}\n```')),
  });
  expect((await api.run({ output_schema })).output).toEqual({ urgency: 2 });
  expect(lastWords(simulator.requests[1])).toContain("whole answer again");
});

test("a format that the API refuses is dropped, and the answer is still validated", async () => {
  const refusal = fails({ kind: "http", status: 400, message: "Schema is too complex for compilation." });
  const { api, simulator } = await running({
    model: inOrder(refusal, says("{}"), says('{"urgency": 1}')),
    expects: ["refusals"],
  });
  expect(await api.run({ output_schema })).toMatchObject({ steps: 2, output: { urgency: 1 } });
  expect(simulator.requests.map((request) => Boolean(formatOf(request)))).toEqual([true, false, false]);
});

test("in a job that was stored without the note tool, a handover note is not held to the schema", async () => {
  const model = async (prompt) => {
    const reply = await reader(prompt);
    return /^Gate /.test(reply.content.at(-1).text) ? says('{"urgency": 3}') : reply;
  };
  const { api, simulator, task, sql } = await runningLogbook({ model, simulator: windowOf(30_000) });
  const options = { max_tokens: 2000, context_management: { edits: [] }, limits: { max_steps: 1 } };
  const begun = await api.run({ ...task, output_schema, ...options });
  await sql("UPDATE snapshots SET snapshot = replace(snapshot, 'hasNoteTool', 'other')");
  const job = await api.settled(await api.resume(begun, { limits: { max_steps: 1000 } }));

  expect(job.output).toEqual({ urgency: 3 });
  const asked = simulator.requests.filter(({ prompt }) => isAskedForNote(prompt));
  expect(new Set(asked.map(formatOf))).toEqual(new Set([undefined]));
  expect(formatOf(simulator.requests.at(-1))).toBeDefined();
});

describe("what is sent of a schema", () => {
  const many = (count, schema) =>
    Object.fromEntries(Array.from({ length: count }, (_, index) => [`p${index}`, schema]));
  const CASES = [
    [
      { type: "string", pattern: "^(?!x)", maxLength: 3, format: "email" },
      { type: "string", format: "email" },
    ],
    [
      { type: "array", items: STRING, minItems: 3, uniqueItems: true },
      { type: "array", items: STRING, minItems: 1 },
    ],
    [{ type: ["string", "null"] }, { anyOf: [STRING, { type: "null" }] }],
    [
      { oneOf: [{ const: "a" }, { type: "number", multipleOf: 2 }] },
      { anyOf: [{ ...STRING, enum: ["a"] }, { type: "number" }] },
    ],
    [
      { ...object({ a: { $ref: "#/$defs/s" }, b: { $ref: "#/$defs/s" } }), $defs: { s: STRING } },
      closed({ a: STRING, b: STRING }),
    ],
    [{ allOf: [object({ a: STRING }), object({ b: STRING }, [])] }, closed({ a: STRING, b: STRING }, ["a"])],
    [object({ minimum: STRING, properties: STRING }), closed({ minimum: STRING, properties: STRING })],
    [
      { $schema: "http://json-schema.org/draft-04/schema#", type: "number", minimum: 0, exclusiveMinimum: true },
      { type: "number" },
    ],
    [{ type: "object", additionalProperties: STRING }, undefined],
    [object({ children: { type: "array", items: { $ref: "#" } } }), undefined],
    [object(many(25, STRING), []), undefined],
    [object(many(17, { type: ["string", "null"] })), undefined],
    [{ type: "array", prefixItems: [STRING] }, undefined],
  ];

  test("is always accepted, and is nothing where it would forbid what the caller asks for", async () => {
    const { api, simulator } = await running();
    for (const [schema, sent] of CASES) {
      await api.run({ output_schema: schema, limits: { max_steps: 1 } });
      expect(formatOf(simulator.requests.at(-1)), JSON.stringify(schema)).toEqual(sent);
    }
    expect(simulator.requests).toHaveLength(CASES.length);
  });
});

test("a schema that is wrong, foreign or endless is a 400", async () => {
  const { api } = await withoutWorker();
  for (const schema of [{ type: "text" }, { $ref: "other.json" }, { $ref: "#" }, { pattern: "(" }, "string"]) {
    const { status, body } = await api.post("/v1/jobs", { prompt: "Go", output_schema: schema });
    expect([status, body.error.message]).toEqual([400, expect.stringMatching(/^output_schema: /)]);
  }
});

test("a pattern that would never end fails the job, and stalls no other", async () => {
  const { api, simulator } = await running({ model: () => says(`"${"a".repeat(60)}!"`) });
  const costly = await api.create({ output_schema: { type: "string", pattern: "^(a+)+$" } });
  await until(() => simulator.requests[0]?.completed);

  // A whole job runs while the first answer is still being checked.
  expect((await api.run()).status).toBe("completed");
  expect(await api.job(costly)).toMatchObject({ status: "running", steps: 0 });
  const { error } = await api.settled(costly);
  expect(error).toMatchObject({ code: "invalid_output", message: expect.stringContaining("too costly") });
});
