import { inspect } from "node:util";
import { expect, inject, test } from "vitest";
import { readSettings } from "../../../src/config/settings.ts";
import { byTurn, calls, memory, says, toolUse } from "../../../src/simulator/index.ts";
import { openStore } from "../../../src/store/store.ts";
import { SHORT_LEASE } from "../../control/helpers.ts";
import { create } from "../../memory/helpers.ts";
import { testWithRedis } from "../../support/dispatchers.ts";
import { endpoint, gate, scratchFolder, withTools } from "../../support/installation.ts";
import { createDatabase, query } from "../../support/postgres.js";
import { freePort } from "../../support/redis.js";
import { storeSettings } from "../../support/stores.ts";
import { until } from "../../support/until.js";
import { claim, journalOf, RESPONSE, storeWithJob } from "../helpers.ts";
import { faultyLink, onOwnServer } from "./helpers.ts";

const waitersOn = (url) =>
  query(url, "SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()");

test.for([
  ["that arrived", ({ deliver }) => deliver()],
  ["that never arrived", ({ drop }) => drop()],
  ["that the server still waits for", () => {}],
  [
    "that arrives after the store has asked",
    ({ deliver }, url) => until(async () => (await waitersOn(url)).length).then(deliver),
  ],
])("a step is stored once when the connection breaks at a commit %s", async ([, fault]) => {
  const { DATABASE_URL } = await storeSettings();
  const link = await faultyLink(DATABASE_URL);
  const { store, id } = await storeWithJob({ DATABASE_URL: link.url, ...SHORT_LEASE });
  const { lease } = await claim(store, id);
  link.atNextCommit = (commit) => fault(commit, DATABASE_URL);
  const journal = journalOf(store, lease);
  await journal.recordResponse(RESPONSE, {});
  const { job } = journal;

  expect(link.atNextCommit).toBeUndefined();
  expect([job, await store.jobs.get(id)]).toMatchObject([{ steps: 1 }, { steps: 1, lastMessage: 2 }]);
});

test("a connection that the server ends in the same breath as it opens it is replaced", async () => {
  const link = await faultyLink((await storeSettings()).DATABASE_URL);
  const fields = "SFATAL\0C57P01\0Mterminating connection due to administrator command\0\0";
  link.afterNextGreeting = Buffer.concat([Buffer.from([0x45, 0, 0, 0, fields.length + 4]), Buffer.from(fields)]);
  const { store, id } = await storeWithJob({ DATABASE_URL: link.url });

  expect(link.afterNextGreeting).toBeUndefined();
  expect(await store.jobs.get(id)).toMatchObject({ status: "queued" });
});

test("a process that freezes within a write holds up that job for a moment, and no other job at all", async () => {
  const { store, open, plan, id } = await storeWithJob({ ...(await storeSettings()), ...SHORT_LEASE });
  const other = await open();
  const { job: second } = await store.jobs.create(plan());
  const leases = [(await claim(other, id)).lease, (await claim(other, second.id)).lease];
  const thawed = gate();
  let runs = 0;
  const frozen = store.database.write(async (tx) => {
    await tx.lock(`family ${id}`);
    await tx.run(`UPDATE jobs SET priority = priority + 1 WHERE id = '${id}'`);
    if (++runs === 1) await thawed();
    await tx.run("SELECT 1");
  });
  await until(() => runs === 1);

  await other.leases.renew(leases.map((lease) => ({ ...lease, ms: 600_000 })));
  const renewed = async (jobId) => (await other.jobs.get(jobId)).leaseUntil > Date.now() + 300_000;
  expect([await renewed(id), await renewed(second.id)]).toEqual([false, true]);
  expect(await other.jobs.cancel(id)).toMatchObject({ status: "cancelled", priority: 50 });
  thawed.open();
  await frozen;
  expect(await other.jobs.get(id)).toMatchObject({ priority: 51 });
});

testWithRedis("a crash of Postgres that outlasts every lease loses nothing that was paid for or done", async () => {
  const answer = gate(calls(memory(create("a.md", "kept"))));
  const scripts = { thinks: byTurn(answer, says("Done.")), acts: byTurn(calls(toolUse("act", {})), says("Done.")) };
  const service = await endpoint(() => {});
  const options = {
    model: (prompt) => scripts[prompt.task](prompt),
    config: withTools({ name: "act", url: service.url }),
    env: SHORT_LEASE,
    expects: ["errors"],
  };
  // With this setting, a commit that did not insist would be lost.
  const { api, start, postgres, simulator, logs, read } = await onOwnServer(options, {
    synchronous_commit: "off",
    wal_writer_delay: "10s",
  });
  await start();
  await start({ api: false });
  const jobs = await Promise.all(["thinks", "acts"].map((prompt) => api.create({ prompt })));
  await until(() => simulator.requests.length === 2 && service.calls.length === 1);

  await postgres.stop("immediate");
  answer.open();
  service.calls[0].response.end("did it");
  const away = { status: 503, body: { error: { message: expect.stringContaining("Postgres cannot be reached") } } };
  expect(await Promise.all([api.post("/v1/jobs", { prompt: "x" }), api.get("/readyz")])).toMatchObject([away, away]);
  expect((await api.get("/healthz")).status).toBe(200);
  await postgres.start();

  for (const job of jobs) {
    expect(await api.settled(job)).toMatchObject({ status: "completed", steps: 2 });
    expect(await api.events(job, "job.started")).toHaveLength(1);
  }
  expect([simulator.requests.length, service.calls.length]).toEqual([4, 1]);
  expect([(await api.results(jobs[1]))[0].content, read("memories/default/a.md")]).toEqual(["did it", "kept"]);
  expect(logs.filter(({ level, msg }) => level >= 50 && !msg.includes("Postgres cannot be reached"))).toEqual([]);
});

test("a lease that lapsed while Postgres was away is not taken until its holder has had time to renew it", async () => {
  const { postgres } = await onOwnServer({});
  const { store, id } = await storeWithJob({ DATABASE_URL: postgres.url });
  const { job } = await claim(store, id, 1);
  await postgres.stop();
  await postgres.start();

  expect((await claim(store, id, 1500)).kind).toBe("refused");
  const { leaseUntil, runningMs } = await store.jobs.get(id);
  expect([leaseUntil > job.leaseUntil + 1400, runningMs]).toEqual([true, 1]);
  await until(async () => (await claim(store, id, 1500)).kind === "claimed");
});

test("what keeps the database from opening is named, without the password", async () => {
  const server = inject("postgresUrl");
  const { DATABASE_URL } = await storeSettings();
  await query(server, "CREATE ROLE guest LOGIN").catch(() => {});
  const changed = (url, parts) => Object.assign(new URL(url), { password: "hunter2" }, parts).href;
  const latin = await createDatabase(server, "TEMPLATE template0 ENCODING LATIN1 LOCALE_PROVIDER libc LOCALE 'C'");
  const cases = [
    [changed(server, { port: await freePort() }), "cannot be reached (ECONNREFUSED)"],
    [changed(server, { pathname: "missing" }), "has no such database"],
    [changed(server, { username: "nobody" }), "refused the user or the password"],
    [changed(DATABASE_URL, { username: "guest" }), "needs CREATE on the database"],
    [changed(latin), "encoding LATIN1"],
  ];
  for (const [url, words] of cases) {
    const { message } = await openStore(readSettings({ DATABASE_URL: url }, scratchFolder())).catch((error) => error);
    expect(message).toMatch(/^DATABASE_URL: /);
    expect(message).toContain(words);
    expect(message).not.toContain("hunter2");
  }
});

test("it keeps to its own schema, beside an application's tables of the same names", async () => {
  const env = await storeSettings();
  await query(env.DATABASE_URL, "CREATE TABLE jobs (theirs text); CREATE TABLE migrations (theirs text)");
  const { store, id } = await storeWithJob(env);
  expect(await store.jobs.get(id)).toMatchObject({ status: "queued" });
  expect(await query(env.DATABASE_URL, "SELECT * FROM jobs")).toEqual([]);
});

test("the error of a failed query quotes none of its values", async () => {
  const { store, plan, sql } = await storeWithJob();
  await sql("ALTER TABLE messages ADD CHECK (content NOT LIKE '%private%')");
  const error = await store.jobs.create(plan({ prompt: "private words" })).catch((error) => error);
  expect(error.message).toContain("violates check constraint");
  expect(inspect(error)).not.toContain("private words");
});

test("the receipts of a process that has long gone are deleted", async () => {
  const { store, sql } = await storeWithJob();
  await sql("INSERT INTO receipts VALUES (gen_random_uuid(), 1, now() - interval '31 days')");
  await store.database.tidy();
  expect(await sql("SELECT writer FROM receipts WHERE written_at < now() - interval '1 day'")).toEqual([]);
});
