import { chownSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { checkStore } from "../../../src/cli/check/storage.ts";
import { byTurn, calls, memory, says } from "../../../src/simulator/index.ts";
import { shellIn, writeTree } from "../../cli/helpers.ts";
import { privateCertificate, settingsOf, unreadiness } from "../../services/helpers.ts";
import { testWithRedis } from "../../support/dispatchers.ts";
import { gate, install, running, scratchFolder } from "../../support/installation.ts";
import { noPgBouncer } from "../../support/needs.js";
import { startPgBouncer } from "../../support/pgbouncer.js";
import { owner, query, startPostgres } from "../../support/postgres.js";
import { storeSettings } from "../../support/stores.ts";
import { until } from "../../support/until.js";
import { scrape } from "../../telemetry/helpers.ts";
import { startHost } from "./helpers.ts";

const checked = async (DATABASE_URL) => {
  const { status, message } = await checkStore(settingsOf({ DATABASE_URL }));
  return `${status}: ${message}`;
};

async function pooled(settings) {
  const pooler = await startPgBouncer((await storeSettings()).DATABASE_URL, settings);
  onTestFinished(() => pooler.remove());
  return pooler.url;
}

describe.skipIf(noPgBouncer)("behind PgBouncer", () => {
  test("in transaction mode, jobs run side by side, and check and backup work", async () => {
    const note = ({ task }) => calls(memory({ command: "create", path: `/memories/${task}.md`, file_text: task }));
    const env = { DATABASE_URL: await pooled() };
    const site = await running({ env, model: byTurn(note, says("Done.")) });
    const jobs = await Promise.all([..."abcdefgh"].map((prompt) => site.api.run({ prompt })));

    expect(jobs.map(({ status }) => status)).toEqual(Array(8).fill("completed"));
    expect(site.read("memories/default/h.md")).toBe("h");
    expect(await checked(env.DATABASE_URL)).toMatch(/^ok/);
    await shellIn(site.folder, env).ok("backup copy.db");
  });

  test("its own refusals are named", async () => {
    const url = await pooled({ pool_mode: "statement" });
    expect(await checked(url)).toMatch(/^failed: .*pool_mode to transaction/);
    expect(await checked(url.replace("pooler-secret", "wrong"))).toMatch(/^failed: .*refused the user or the password/);
    expect(await checked(url.replace("/pooled", "/other"))).toMatch(/^failed: .*has no such database/);
  });
});

test("a missing password, a private authority and a host that needs TLS are named, and each remedy works", async () => {
  const postgres = await startPostgres({ fsync: "off" });
  onTestFinished(() => postgres.remove());
  const url = postgres.url.replace("127.0.0.1", "localhost");
  expect(await checked(`${url}?sslmode=require`)).toMatch(/Postgres has no TLS.*sslmode=disable/);

  const { key, cert } = privateCertificate(postgres.folder);
  if (owner().uid) chownSync(key, owner().uid, owner().gid);
  await query(url, "ALTER ROLE postgres PASSWORD 'p@ss word'");
  await query(url, "ALTER SYSTEM SET ssl = on");
  writeFileSync(join(postgres.folder, "pg_hba.conf"), "hostssl all all all scram-sha-256\n");
  await postgres.stop();
  await postgres.start();

  const trusting = `${url}?sslmode=require&sslrootcert=${cert}`;
  const cases = [
    [url, /without TLS.*sslmode=verify-full/],
    [`${url}?sslmode=require`, /authority that is not trusted.*sslrootcert=FILE/],
    [`${trusting}.missing`, /cannot be read.*Correct sslrootcert/],
    [trusting, /wants a password, and none is given.*PGPASSWORD/],
    [trusting.replace("postgres@", "postgres:wrong@"), /refused the user or the password.*@ as %40/],
  ];
  for (const [address, words] of cases) expect(await checked(address)).toMatch(words);
  expect(await checked(`${url.replace("postgres@", "postgres:p%40ss%20word@")}?sslmode=no-verify`)).toMatch(/^ok/);

  const shell = shellIn(scratchFolder());
  writeTree(shell.cwd, { ".env": `DATABASE_URL=${trusting}\nPGPASSWORD=p@ss word` });
  expect(await shell.run("jobs list --json")).toMatchObject({ code: 0, stderr: "" });
});

test("check and /readyz fail for a role that cannot write every table, and for a read-only server", async () => {
  const { DATABASE_URL: admin } = await storeSettings();
  const role = new URL(admin).pathname.slice(1);
  await query(admin, `CREATE ROLE ${role} LOGIN; GRANT CREATE ON DATABASE ${role} TO ${role}`);
  const DATABASE_URL = admin.replace("postgres@", `${role}@`);
  const { api } = await running({ env: { DATABASE_URL }, expects: ["errors"] });
  expect(await checked(DATABASE_URL)).toMatch(/^ok: .*The database has [\d.]+M\.$/);
  expect(await checked(admin)).toMatch(/^ok: .*write-ahead log [\d.]+[MG]\.$/);
  expect((await scrape(api))("store_size_bytes")).toBeGreaterThan(1e6);

  await query(admin, `REVOKE INSERT ON longhaul.events FROM ${role}`);
  expect(await checked(DATABASE_URL)).toMatch(/^failed: .*lacks a right.*events/);
  expect(await unreadiness(api)).toMatch(/lacks a right.*events/);
  expect((await api.post("/v1/jobs", { prompt: "Go." })).status).toBe(503);

  await query(admin, `ALTER ROLE ${role} SET default_transaction_read_only = on`);
  expect(await checked(DATABASE_URL)).toMatch(/^failed: .*is read-only.*not a standby/);
});

testWithRedis("a service without Redis is refused in the same folder, and in another leaves a job alone", async () => {
  const slow = gate(says("Done."));
  const site = await install({ model: slow });
  await site.start();
  const job = await site.api.create();
  await until(() => site.simulator.requests.length === 1);

  await expect(site.start({ env: { REDIS_URL: undefined } })).rejects.toThrow(/^REDIS_URL: It is not set/);
  await startHost({ env: { ...site.env, REDIS_URL: "" } }, "other", {});
  slow.open();
  await site.api.settled(job);
  expect(await site.api.events(job, "job.started")).toHaveLength(1);
});
