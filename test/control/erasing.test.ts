import { expect, test } from "vitest";
import { byTurn, calls, editor, memory, says, toolUse } from "../../src/simulator/index.ts";
import { holdersOf, tablesHolding } from "../support/holders.js";
import { endpoint, gate, running } from "../support/installation.ts";
import { until } from "../support/until.js";
import { byTask, delegate, listener, statusesOf, write } from "./helpers.ts";

const erase = (api, { id }) => api.send("DELETE", `/v1/jobs/${id}`);
const idsOf = async (api) => (await api.all("/v1/jobs")).map(({ id }) => id).sort();
const DAY_MS = 86_400_000;

test("a job goes with its children, history, workspace and index entries, down to the bytes", async () => {
  const SECRET = "quokkaxylophone";
  const site = await running({
    config: {
      agents: { default: { subagents: ["default"] } },
      webhooks: [{ url: (await endpoint((_, response) => response.writeHead(500).end())).url, secret: "a secret" }],
    },
    model: byTask({
      lead: byTurn(
        calls(write("out.txt", SECRET), delegate(`work ${SECRET}`)),
        calls(toolUse("recall", { query: SECRET })),
        says(SECRET),
      ),
      work: () => says(SECRET),
      other: () => says("Kept."),
    }),
  });
  const { api, path } = site;
  const { DATABASE_URL } = site.env;
  const holders = async () => (DATABASE_URL ? tablesHolding(SECRET, DATABASE_URL) : holdersOf(SECRET, path()));
  const other = await api.run({ prompt: "other", files: { "same.txt": "Shared bytes" } });
  const fields = {
    prompt: `lead ${SECRET}`,
    files: { "in.txt": `${SECRET}!`, "same.txt": "Shared bytes" },
    metadata: { SECRET },
  };
  const job = await api.reaches(await api.create(fields), "completed");
  expect(await holders()).not.toEqual([]);

  expect(await statusesOf([erase(api, job), erase(api, job)])).toEqual([204, 404]);
  const routes = ["", "/messages", "/events", "/files", "/files/in.txt", "/context"];
  expect(await statusesOf(routes.map((route) => api.get(`/v1/jobs/${job.id}${route}`)))).toEqual(routes.map(() => 404));
  expect(await idsOf(api)).toEqual([other.id]);
  expect((await api.get(`/v1/jobs/${other.id}/files/same.txt`)).text).toBe("Shared bytes");
  await until(async () => (await holders()).length === 0, "the bytes to be gone");
});

test("a fork of it still runs, and the memory's history still reads", async () => {
  const long = `${"x".repeat(100_000)}\nThe end`;
  const outside = await endpoint((_call, response) => response.end(long));
  const tools = [{ type: "text_editor_20250728" }, { type: "http", name: "fetch", url: outside.url }];
  const { api, read } = await running({
    config: { agents: { default: { tools } } },
    model: byTurn(
      calls(
        memory({ command: "create", path: "/memories/a.md", file_text: "Noted" }),
        write("w.txt", "Written"),
        toolUse("fetch", {}, "toolu_f"),
      ),
      says("Done."),
      calls(editor({ command: "view", path: "w.txt" }), toolUse("recall", { tool_use_id: "toolu_f", offset: 100_000 })),
      ({ lastResults }) => says(lastResults.map(({ text }) => text).join()),
    ),
  });
  const job = await api.run();
  const fork = await api.settled(await api.fork(job, { step: 2, prompt: "Go on", limits: { max_steps: 2 } }));
  expect((await erase(api, job)).status).toBe(204);

  expect((await api.settled(await api.resume(fork, { limits: { max_steps: 9 } }))).result).toMatch(/Written.*The end/s);
  const [version] = await api.all(`/v1/memories/default/versions?job_id=${job.id}`);
  expect(await api.ok("GET", `/v1/memories/default/versions/${version.id}`)).toMatchObject({
    job_id: job.id,
    step: 1,
    content: "Noted",
  });
  expect(read("memories", "default", "a.md")).toBe("Noted");
  await api.ok("POST", "/v1/memories/default/restore", { job_id: job.id });
  expect(await api.all("/v1/memories/default/files")).toEqual([]);
});

test("only a finished job is erased, and one that was cancelled a moment ago leaves nothing behind", async () => {
  const model = gate(says("Late."));
  const { api, simulator, sql } = await running({ model, env: { LONGHAUL_CONCURRENCY: "1" } });
  const job = await api.create();
  await until(() => simulator.requests[0]?.prompt);
  const refused = await erase(api, job);
  expect([refused.status, refused.body.error.message]).toEqual([409, expect.stringContaining("Cancel it first")]);

  await api.cancel(job);
  expect((await erase(api, job)).status).toBe(204);
  model.open();
  const next = await api.run();
  expect(await sql("SELECT job_id FROM events UNION SELECT job_id FROM messages")).toEqual([{ job_id: next.id }]);
});

test("a parent whose child was erased can still be resumed", async () => {
  const { api } = await running({
    config: { agents: { default: { subagents: ["default"] } } },
    model: byTask({
      lead: byTurn(calls(delegate("work")), ({ lastResults }) => says(lastResults[0].text)),
      work: gate(),
    }),
  });
  const job = await api.run({ prompt: "lead" });
  await api.cancel(job);
  expect((await erase(api, (await api.children(job))[0])).status).toBe(204);
  expect((await api.reaches(await api.resume(job), "completed")).result).toContain("was cancelled");
});

test("retention erases by the time of finishing, and spares what is unfinished, young or still to be told", async () => {
  const receiver = await endpoint((_call, response) => response.writeHead(500).end());
  const { api, sql, start, service } = await running({
    config: { webhooks: [{ url: receiver.url, secret: "a secret", events: ["job.cancelled"] }] },
    model: listener(1),
  });
  const [old, young, paused] = [await api.run(), await api.run(), await api.run({ limits: { max_steps: 1 } })];
  const untold = await api.cancel(await api.create({ delay_seconds: 600 }));
  await service.close(0);
  await sql("UPDATE jobs SET created_at = created_at - ?", 9 * DAY_MS);
  for (const [{ id }, days] of [
    [untold, 9],
    [young, 6.9],
    [old, 7.1],
  ]) {
    await sql("UPDATE jobs SET finished_at = finished_at - ? WHERE id = ?", Math.round(days * DAY_MS), id);
  }

  await start({ env: { LONGHAUL_RETENTION_DAYS: "7" } });
  await until(async () => !(await idsOf(api)).includes(old.id));
  expect(await idsOf(api)).toEqual([young.id, paused.id, untold.id].sort());
});
