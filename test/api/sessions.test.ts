import { sign } from "@fastify/cookie";
import { expect, test } from "vitest";
import { caller } from "../support/caller.js";
import { testWithRedis } from "../support/dispatchers.ts";
import { install } from "../support/installation.ts";
import { STORE } from "../support/stores.ts";
import { until } from "../support/until.js";

const TOKEN = "the-token";
const DAY_MS = 24 * 3600 * 1000;

async function withApi() {
  const site = await install({ env: { LONGHAUL_TOKEN: TOKEN } });
  return { ...site, service: await site.start({ worker: false }) };
}

async function signIn({ url }, headers) {
  const reply = await caller(url).post("/sign-in", `token=${TOKEN}`, headers);
  return { cookie: reply.headers["set-cookie"].split(";")[0] };
}
const signOut = ({ url }, cookie) => caller(url).post("/sign-out", "", cookie);
const statusOf = async ({ url }, cookie, path = "/v1/jobs") => (await caller(url).get(path, cookie)).status;

/** Resolves, once the stream is open, to a function that says whether it has ended. */
async function follow({ url }, job, headers) {
  const response = await fetch(`${url}/v1/jobs/${job.id}/events`, {
    headers: { ...headers, accept: "text/event-stream" },
  });
  expect([response.status, response.headers.get("cache-control")]).toEqual([200, expect.stringContaining("no-store")]);
  let hasEnded = false;
  const end = () => {
    hasEnded = true;
  };
  response.text().then(end, end);
  return () => hasEnded;
}

test("signing out ends that browser's cookies and streams, also after a restart, and no others", async () => {
  const { api, service, start } = await withApi();
  const job = await api.create();
  const [first, other] = await Promise.all([signIn(api), signIn(api)]);
  const renewed = await signIn(api, first);
  const [ownEnded, otherEnded] = [await follow(api, job, first), await follow(api, job, other)];
  expect(await statusOf(api, first, "/session")).toBe(204);

  expect((await signOut(api, renewed)).status).toBe(303);
  await until(ownEnded);
  for (const path of ["/v1/jobs", "/queues/api/queues", "/"]) expect(await statusOf(api, first, path)).toBe(401);
  expect([await statusOf(api, first, "/session"), await statusOf(api, {}, "/session")]).toEqual([410, 401]);
  expect(otherEnded()).toBe(false);
  await service.close();
  await start({ worker: false });
  expect(await Promise.all([first, renewed, other].map((cookie) => statusOf(api, cookie)))).toEqual([401, 401, 200]);
  expect(await statusOf(api, await signIn(api, first))).toBe(200);
});

testWithRedis("a sign-out in one process ends the session and its streams in another", async () => {
  const { api, service, start } = await withApi();
  const second = await start({ worker: false });
  const cookie = await signIn(service);
  const hasEnded = await follow(second, await api.create(), cookie);
  await signOut(service, cookie);
  expect(await statusOf(second, cookie)).toBe(401);
  await until(hasEnded);
});

test("a cookie of release 0.1.0 works until it is signed out", async () => {
  const { api } = await withApi();
  const cookie = { cookie: `longhaul_signed_in=${encodeURIComponent(sign(String(Date.now() + DAY_MS), TOKEN))}` };
  expect(await statusOf(api, cookie)).toBe(200);
  await signOut(api, cookie);
  expect(await statusOf(api, cookie)).toBe(401);
});

test("the sign-outs are bounded, and dropping one does not bring its session back", async () => {
  const { api, sql } = await withApi();
  const count = async () => Number((await sql("SELECT count(*) AS rows FROM sign_outs"))[0].rows);
  await signOut(api, { cookie: "longhaul_signed_in=unsigned" });
  expect(await count()).toBe(0);
  await sql(`INSERT INTO sign_outs VALUES ('expired', ${Date.now() - 31 * DAY_MS})`);
  const oldest = await signIn(api);
  await signOut(api, oldest);
  expect(await count()).toBe(1);

  const [{ at }] = await sql("SELECT signed_out_at AS at FROM sign_outs");
  await sql(`INSERT INTO sign_outs VALUES ${Array.from({ length: 999 }, (_, id) => `('${id}', ${at})`)}`);
  await until(() => Date.now() > Number(at) + 50);
  const [newest, kept] = [await signIn(api), await signIn(api)];
  await signOut(api, newest);
  expect(await count()).toBeLessThanOrEqual(1000);
  expect(await Promise.all([oldest, newest, kept].map((cookie) => statusOf(api, cookie)))).toEqual([401, 401, 200]);
});

test.runIf(STORE === "sqlite")("while storage is full, a person can sign in and out", async () => {
  const { api, service, sql } = await withApi();
  const { connection } = service.store.database;
  let isFull = true;
  connection.function("needs_room", () => {
    if (isFull) throw Object.assign(new Error("database or disk is full"), { code: "SQLITE_FULL" });
  });
  await until(() => !connection.inTransaction);
  connection.exec("CREATE TEMP TRIGGER no_room BEFORE INSERT ON main.sign_outs BEGIN SELECT needs_room(); END");
  const cookie = await signIn(api);
  expect(await statusOf(api, cookie)).toBe(200);
  expect((await signOut(api, cookie)).status).toBe(303);
  expect(await statusOf(api, cookie)).toBe(401);

  isFull = false;
  await until(async () => (await sql("SELECT * FROM sign_outs")).length === 1);
});

test("nothing that shows data may be cached", async () => {
  const { api } = await withApi();
  const { id } = await api.create({ files: { "a.md": "A" } });
  await api.ok("PUT", "/v1/memories/default/files/a.md", "A");
  const paths = ["/", "/v1/jobs", `/v1/jobs/${id}/files/a.md`, "/v1/memories/default/files/a.md", "/metrics", "/docs"];
  for (const path of [...paths, "/queues", "/queues/api/queues", `/queues/api/queues/jobs/${id}/logs`]) {
    const { status, headers } = await api.get(path);
    expect([path, status, headers["cache-control"]]).toEqual([path, 200, "no-store"]);
  }
});
