import { Ajv2020 } from "ajv/dist/2020.js";
import formats from "ajv-formats";
import { expect, test } from "vitest";
import { z } from "zod";
import { byTurn, calls, memory, says, toolUse } from "../../src/simulator/index.ts";
import { endpoint, running, withTools } from "../support/installation.ts";
import { withoutWorker } from "./helpers.ts";

const operationsOf = ({ paths }) =>
  Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({ path, method, ...operation })),
  );

test("each operation has a name, and declares exactly the parameters in its path", async () => {
  const { api } = await withoutWorker();
  const document = await api.ok("GET", "/openapi.json");
  const operations = operationsOf(document);

  expect(Object.keys(document.paths)).toEqual(
    expect.arrayContaining(["/v1/jobs/{id}/files/{path}", "/v1/memories/{store}/files/{path}"]),
  );
  for (const { path, parameters = [], operationId } of operations) {
    expect(path).toMatch(/^(\/([a-z\d]+|\{[a-z_]+\}))+$/);
    expect(operationId).toMatch(/^\w+$/);
    const declared = parameters.filter((parameter) => parameter.in === "path" && parameter.required);
    expect(declared.map(({ name }) => `{${name}}`)).toEqual(path.match(/\{\w+\}/g) ?? []);
  }
  expect(new Set(operations.map(({ operationId }) => operationId)).size).toBe(operations.length);
  const referred = [...JSON.stringify(document).matchAll(/"#\/components\/schemas\/(\w+)"/g)].map(([, name]) => name);
  expect(new Set(referred)).toEqual(new Set(Object.keys(document.components.schemas)));
});

test("real requests and responses of every operation fit the published schemas", async () => {
  const note = memory({ command: "create", path: "/memories/a.md", file_text: "A" });
  const { api } = await running({
    model: byTurn(calls(note, toolUse("deploy", {})), says("Done.")),
    config: {
      ...withTools({ name: "deploy", url: (await endpoint()).url, approval: true }),
      webhooks: [{ url: (await endpoint((_, response) => response.writeHead(500).end())).url, secret: "s".repeat(32) }],
    },
  });
  const document = await api.ok("GET", "/openapi.json");
  const operations = operationsOf(document);
  const ajv = formats.default(new Ajv2020({ strict: false }));
  const expectFit = ({ schema }, value) => {
    ajv.validate({ ...schema, components: document.components }, value);
    expect(ajv.errors).toBeNull();
  };
  const untried = new Set(operations.map(({ operationId }) => operationId));
  const call = async (name, wanted, { query = "", ...values } = {}, body = undefined) => {
    const { path, method, requestBody, responses } = operations.find(({ operationId }) => operationId === name);
    const url = path.replace(/\{(\w+)\}/g, (_, key) => encodeURIComponent(values[key]));
    const response = await api.send(method.toUpperCase(), url + query, body);
    expect(response.status, name).toBe(wanted);
    if (body)
      expectFit(requestBody.content[typeof body === "string" ? "application/octet-stream" : "application/json"], body);
    else expect(requestBody?.required).toBeFalsy();
    const { content } = responses[wanted] ?? responses["4XX"];
    if (wanted === 204) expect([content, response.text]).toEqual([undefined, ""]);
    else expectFit(content[response.headers["content-type"].split(";")[0]], response.body ?? response.text);
    untried.delete(name);
    return response.body;
  };

  const job = await call("createJob", 201, {}, { prompt: "Go", files: { "in/a.md": "A" }, metadata: { a: 1 } });
  await api.settled(job);
  const [{ tool_use_id }] = (await call("getJob", 200, job)).pause.calls;
  await call("decideCall", 200, job, { tool_use_id, decision: "approve" });
  await api.settled(job);
  const other = await api.create({ memory: false, model: "unpriced", delay_seconds: 600 });
  await call("cancelJob", 200, other);
  await call("listJobs", 200);
  await call("resumeJob", 200, await api.cancel(await api.create({ delay_seconds: 600 })));
  await call("cancelJob", 409, job);
  await call("getWorkspaceFile", 200, { ...job, path: "in/a.md" });
  await call("getMemoryFile", 404, { store: "default", path: "b.md" });
  await call("getMemoryFile", 200, { store: "default", path: "a.md" });
  const file = { store: "default", path: "b.md" };
  const old = { store: "default", id: (await call("putMemoryFile", 201, file, "B")).version_id };
  await call("getVersion", 200, old);
  await call("diffVersion", 200, old);
  await call("searchMemory", 200, { store: "default", query: "?q=b" });
  await call("deleteMemoryFile", 204, file);
  await call("eraseVersion", 204, old);
  await call("restoreMemory", 200, file, { job_id: job.id });
  const fork = await call("forkJob", 201, job, { step: 1, prompt: "Again" });
  await api.settled(fork);
  await call("sendMessage", 200, fork, { content: "More" });
  await api.settled(fork);
  await call("eraseJob", 204, fork);
  const schedule = { name: "yearly" };
  await call("putSchedule", 201, schedule, { cron: "0 0 1 1 *", job: { prompt: "Go" } });
  await call("getSchedule", 200, schedule);
  await call("listSchedules", 200);
  await call("deleteSchedule", 204, schedule);
  await call("retryDelivery", 200, (await call("listDeliveries", 200)).data[0]);
  await call("retryDeliveries", 200, {}, {});
  expect([await call("pauseQueue", 200), await call("getQueue", 200)]).toEqual([{ paused: true }, { paused: true }]);
  expect(await call("resumeQueue", 200)).toEqual({ paused: false });
  untried.delete("eraseMemoryStore");
  for (const name of untried) await call(name, 200, { ...job, store: "default" });
  await call("eraseMemoryStore", 204, file);
});

test("a schema that other code in the process has named is not published", async () => {
  z.object({ card: z.string() }).meta({ id: "PrivateToATool" });
  const { api } = await running();
  expect(Object.keys((await api.ok("GET", "/openapi.json")).components.schemas)).not.toContain("PrivateToATool");
});
