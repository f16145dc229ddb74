import { expect, test } from "vitest";
import { Client, ExactNumber } from "../../src/client/index.ts";
import { byTurn, calls, cutToolUse, says } from "../../src/simulator/index.ts";
import { served } from "../cli/helpers.ts";
import { endpoint, running, withTools } from "../support/installation.ts";
import { until } from "../support/until.js";
import { withoutWorker } from "./helpers.ts";

const ID = "9007199254740993";
const METADATA = `"metadata":{"order":${ID},"list":[0.1,1e999]}`;

test("metadata keeps its digits in a job, a fork, a schedule and its job, and a webhook", async () => {
  const bodies = [];
  const hook = await endpoint((call, response) => bodies.push(call.body) && response.end());
  const { api, sql } = await running({ config: { webhooks: [{ url: hook.url, secret: "a-secret-of-some-length" }] } });
  const request = `{"prompt":"Go",${METADATA},"limits":{"max_cost_usd":0.10000000000000001}}`;
  const created = await api.post("/v1/jobs", request, { "idempotency-key": "k" });
  expect(created.body.limits.max_cost_usd).toBe(0.1);
  await api.settled(created.body);
  const fork = await api.post(`/v1/jobs/${created.body.id}/fork`, { step: 0 });
  const schedule = await api.send("PUT", "/v1/schedules/daily", `{"cron":"@yearly","job":${request}}`);
  await sql("UPDATE schedules SET next_run_at = 0");
  await until(() => bodies.length >= 3);

  for (const text of [created.text, fork.text, schedule.text, ...bodies]) expect(text).toContain(METADATA);
  const repeat = async (id) => (await api.post("/v1/jobs", request.replace(ID, id), { "idempotency-key": "k" })).status;
  expect([await repeat(ID), await repeat("9007199254740992"), await repeat(`"${ID}"`)]).toEqual([200, 409, 409]);
});

test("such a number does not pass for an object", async () => {
  const { api } = await withoutWorker();
  for (const field of ["metadata", "output_schema"]) {
    const { status, body } = await api.post("/v1/jobs", `{"prompt":"Go","${field}":${ID}}`);
    expect([status, body.error?.message]).toEqual([400, expect.stringMatching(`^${field}: `)]);
  }
});

test("the client sends and gives such a number whole, and gives every other as a plain one", async () => {
  const client = new Client({ url: (await withoutWorker()).api.url });
  const metadata = { order: new ExactNumber(ID), safe: 9007199254740992, price: 0.30000000000000004 };
  const { id } = await client.jobs.create({ prompt: "Go", metadata });
  expect((await client.jobs.get(id)).metadata).toStrictEqual(metadata);
});

test("the commands show the digits of a call that waits and of the output, and a schema's reach the model", async () => {
  const outside = await endpoint();
  const { api, shell, simulator } = await served({
    config: withTools({ name: "drop", url: outside.url, approval: true }),
    model: byTurn(calls(cutToolUse("drop", `{"row":${ID}}`)), says(`{"row":${ID}}`)),
  });
  const schema = `{"type":"object","properties":{"row":{"type":"integer","enum":[${ID}]}}}`;
  const { id } = await api.settled(await api.ok("POST", "/v1/jobs", `{"prompt":"Go","output_schema":${schema}}`));
  expect(await shell.ok(`jobs show ${id}`)).toContain(`"row": ${ID}\n`);
  expect(await shell.ok(`jobs show ${id} --json`)).toContain(`"input":{"row":${ID}}`);
  expect(await shell.ok(`jobs show ${id} --messages`)).toContain(`drop {"row":${ID}}`);
  expect(await shell.ok(`jobs approve ${id} --watch --json`)).toContain(`"output":{"row":${ID}}`);
  expect((await api.get(`/v1/jobs/${id}/events`, { accept: "text/event-stream" })).text).toContain(ID);

  const { prompt, body } = simulator.requests[0];
  expect(prompt.system).toContain(schema);
  expect(JSON.stringify(body)).not.toContain("9007199254740992");
});
