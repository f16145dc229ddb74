import { expect, test } from "vitest";
import { byTurn, calls, says, toolUse } from "../../src/simulator/index.ts";
import { storeWithJob } from "../store/helpers.ts";
import { endpoint, running } from "../support/installation.ts";
import { STORE } from "../support/stores.ts";
import { until } from "../support/until.js";
import { byTask, delegate, write } from "./helpers.ts";

/** Each table with those whose deletions it follows. FTS5's tables follow by a trigger or by hand. */
const REFERENCES = {
  sqlite: `SELECT t.name, k."table" AS parent FROM pragma_table_list t
    LEFT JOIN pragma_foreign_key_list(t.name) k ON k.on_delete = 'CASCADE'
    WHERE t.type = 'table' AND t.name NOT LIKE 'sqlite%'`,
  postgres: `SELECT t.relname AS name, p.relname AS parent FROM pg_class t
    LEFT JOIN pg_constraint k ON k.conrelid = t.oid AND k.confdeltype = 'c' LEFT JOIN pg_class p ON p.oid = k.confrelid
    WHERE t.relkind = 'r' AND t.relnamespace = 'longhaul'::regnamespace`,
}[STORE];

/** The tables that follow no other, and what keeps each small. */
const BOUNDS = {
  jobs: "Erasing and retention delete them.",
  spaces: "A workspace goes with its job, and a memory store when it is erased.",
  contents: "A row goes with the last version that has it.",
  schedules: "There is one row for each schedule, whatever its ticks.",
  erased_stores: "There is one row for each name of a store that was erased.",
  erasures: "The sweep empties it.",
  probes: "Each probe empties it.",
  receipts: "Rows are used again, and go after 30 days.",
  migrations: "There is one row for each migration.",
  queues: "There is one row, which says whether the queue is paused.",
  sign_outs: "A row goes when its session would have ended.",
};

test("every table goes with another's rows, or has a bound of its own", async () => {
  const tables = await (await storeWithJob()).sql(REFERENCES);
  expect(tables).toContainEqual({ name: "events", parent: "jobs" });
  expect(tables.filter(({ name, parent }) => !parent && !BOUNDS[name])).toEqual([]);
});

test.for(["erasing", "retention"])("after %s, no table has a row more than before the jobs ran", async (way) => {
  const outside = await endpoint((_call, response) => response.end("word ".repeat(30_000)));
  const tools = [{ type: "text_editor_20250728" }, { type: "http", name: "fetch", url: outside.url }];
  const { api, sql } = await running({
    env: { LONGHAUL_RETENTION_DAYS: "0.0002" },
    config: {
      agents: { default: { subagents: ["default"], tools, memory: false } },
      webhooks: [{ url: (await endpoint()).url, secret: "a secret" }],
    },
    model: byTask({
      lead: byTurn(
        calls(write("a.txt", "a".repeat(500)), toolUse("fetch", {}), delegate("work")),
        calls(write("a.txt", `${"a".repeat(500)}b`), toolUse("recall", { query: "word" })),
        calls(toolUse("fetch", {})),
      ),
      work: byTurn(calls(write("b.txt", "b")), says("Done.")),
    }),
  });
  const names = new Set([...(await sql(REFERENCES)).map(({ name }) => name), "passage_words"]);
  names.delete("receipts");
  const counts = async () => {
    const selects = [...names].map((name) => `(SELECT count(*) FROM ${name}) AS ${name}`);
    return (await sql(`SELECT ${selects.join()}`))[0];
  };
  const before = await counts();

  const request = { prompt: "lead", files: { "in.txt": "Given" }, limits: { max_steps: 3 } };
  const job = await api.ok("POST", "/v1/jobs", request, { "idempotency-key": "job" });
  await until(async () => (await api.job(job)).pause?.reason === "limit");
  await api.ok("POST", `/v1/jobs/${job.id}/messages`, { content: "Unread" }, { "idempotency-key": "message" });
  const fork = await api.settled(await api.fork(job, { step: 3 }));
  for (const paused of [job, fork]) await api.cancel(paused);
  const filled = Object.entries(await counts()).flatMap(([name, count]) => (count > before[name] ? [name] : []));
  const expected = "contents deliveries idempotency_keys inbox message_keys passage_words result_remainders versions";
  expect(filled).toEqual(expect.arrayContaining(expected.split(" ")));

  if (way === "retention") await sql("UPDATE jobs SET finished_at = 1");
  else for (const { id } of [job, fork]) await api.ok("DELETE", `/v1/jobs/${id}`);
  await expect.poll(counts, { timeout: 15_000 }).toEqual(before);
});

test("as many calls are decided one by one, each pause repeats 20 of them and a count, also to the parent", async () => {
  const hook = await endpoint();
  const tools = [{ type: "http", name: "send", url: (await endpoint()).url, approval: true }];
  const sends = Array.from({ length: 23 }, (_, index) => toolUse("send", { index }, `toolu_${index}`));
  const { api } = await running({
    config: {
      agents: { default: { subagents: ["default"], tools } },
      webhooks: [{ url: hook.url, secret: "a secret", events: ["job.paused"] }],
    },
    model: byTask({ lead: () => calls(delegate("work")), work: () => calls(...sends) }),
  });
  const parent = await api.run({ prompt: "lead" });
  const [child] = await api.children(parent);
  for (let decided = 0; decided < 3; decided++) {
    expect((await api.settled(child)).pause.calls).toHaveLength(23 - decided);
    expect((await api.job(parent)).pause.paused_children[0].pause.calls).toHaveLength(23 - decided);
    await api.decide(child, `toolu_${decided}`, "approve");
  }
  await api.settled(child);
  await until(async () => (await api.all("/v1/deliveries?status=pending")).length === 0);

  const toldOf = ({ id }) =>
    hook.calls.flatMap(({ input }) => (input.job_id === id ? [input] : [])).sort((a, b) => a.seq - b.seq);
  const sizeOf = ({ calls, tool_use_ids, call_count }) => `${(calls ?? tool_use_ids).length} of ${call_count ?? "all"}`;
  const sizes = ["23 of all", "20 of 22", "20 of 21", "20 of all"];
  expect(toldOf(child).map(({ data }) => sizeOf(data))).toEqual(sizes);
  expect(toldOf(child).map(({ job }) => sizeOf(job.pause))).toEqual(sizes);
  expect(toldOf(parent).flatMap(({ job }) => job.pause.paused_children.map(({ pause }) => sizeOf(pause)))).toEqual(
    sizes,
  );
});
