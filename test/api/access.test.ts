import { expect, test } from "vitest";
import { caller } from "../support/caller.js";
import { running } from "../support/installation.ts";
import { withoutWorker } from "./helpers.ts";

const TOKEN = "correct horse+battery&staple";
const env = { LONGHAUL_TOKEN: TOKEN };
const OPEN = ["/healthz", "/readyz"];

/** Every published route, the pages, the dashboard's own routes, and some that do not exist. */
async function routesOf(api, { id }) {
  const { paths } = await api.ok("GET", "/openapi.json");
  const values = { id, store: "default", path: "a.md" };
  const published = Object.entries(paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => [method.toUpperCase(), path.replace(/\{(\w+)\}/g, (_, key) => values[key])]),
  );
  const pages = [
    "/",
    `/jobs/${id}`,
    "/assets/a.js",
    "/openapi.json",
    "/docs",
    "/docs/json",
    "/docs/static/index.css",
    "/nowhere",
    "/%71ueues",
  ];
  const board = ["", "/queue/jobs", "/static/favicon.ico", "/api/queues", `/api/queues/jobs/${id}/logs`, "/nowhere"];
  return [
    ...published,
    ...[...pages, ...board.map((path) => `/queues${path}`)].map((path) => ["GET", path]),
    ...[`${id}/retry`, `${id}/clean`, "empty", "pause"].map((path) => ["PUT", `/queues/api/queues/jobs/${path}`]),
  ];
}

async function expectAllRefused(api, routes, headers, status, start) {
  for (const [method, path] of routes) {
    const reply = await caller(api.url).send(method, path, method === "POST" ? { prompt: "Go" } : undefined, headers);
    expect
      .soft({ path, status: reply.status, header: reply.body?.error?.message?.split(":")[0] })
      .toEqual({ path, status, header: start });
  }
}

const signIn = (api, token, headers) =>
  caller(api.url).post("/sign-in", String(new URLSearchParams({ token })), {
    "content-type": "application/x-www-form-urlencoded",
    ...headers,
  });

test("with a token set, every route but the health checks needs it", async () => {
  const { api } = await running({ env });
  const job = await api.create({ delay_seconds: 3600 });
  const guarded = (await routesOf(api, job)).filter(([, path]) => !OPEN.includes(path));
  for (const headers of [
    {},
    { authorization: `Bearer ${TOKEN}s` },
    { authorization: TOKEN },
    { cookie: `longhaul_signed_in=${Date.now() * 2}` },
  ]) {
    await expectAllRefused(api, guarded, headers, 401, "Authorization");
  }

  expect(await api.all("/v1/jobs")).toEqual([job]);
  for (const path of OPEN) expect((await caller(api.url).get(path)).status).toBe(200);
  const lowerCase = { authorization: `bearer ${TOKEN}`, host: "agents.example" };
  for (const path of ["/v1/jobs", "/queues", "/queues/api/queues"]) {
    expect((await api.get(path, lowerCase)).status).toBe(200);
  }
  const foreign = { authorization: `Bearer ${TOKEN}`, origin: "https://other.example" };
  await expectAllRefused(api, guarded, foreign, 403, "Origin");
});

test("without a token, every route needs a loopback Host, and an Origin that matches it", async () => {
  const { api } = await withoutWorker();
  const job = await api.create();
  const routes = await routesOf(api, job);
  for (const host of ["other.example", "localhost.other.example:8420", "127.0.0.1.other.example"]) {
    await expectAllRefused(api, routes, { host }, 403, "Host");
  }
  for (const origin of ["https://other.example", "http://127.0.0.1:1", "null"]) {
    await expectAllRefused(api, routes, { origin }, 403, "Origin");
  }

  expect(await api.all("/v1/jobs")).toEqual([job]);
  for (const host of ["localhost", "LOCALHOST:8420", "127.0.0.1:8420", "[::1]:8420"]) {
    expect((await api.get("/v1/jobs", { host, origin: `http://${host}` })).status).toBe(200);
  }
});

test("signing in gives a cookie that is not the token, and that ends when the token changes", async () => {
  const { api, service, start } = await withoutWorker({ env });
  const wrong = await signIn(api, "wrong");
  expect([wrong.status, wrong.headers["set-cookie"]]).toEqual([401, undefined]);
  expect((await signIn(api, TOKEN, { origin: "https://other.example" })).status).toBe(403);
  expect((await signIn(api, TOKEN, { referer: "https://other.example/" })).headers.location).toBe("/");

  const { status, headers } = await signIn(api, TOKEN, { referer: `${api.url}/docs` });
  expect([status, headers.location]).toEqual([303, `${api.url}/docs`]);
  expect(headers["set-cookie"]).toMatch(/HttpOnly.*SameSite=Lax/);
  expect(headers["set-cookie"]).not.toContain("horse");
  const cookie = { cookie: headers["set-cookie"].split(";")[0] };
  expect((await caller(api.url).get("/queues/api/queues", cookie)).status).toBe(200);
  expect((await caller(api.url).get("/sign-in", cookie)).headers.location).toBe("/");

  await service.close();
  await start({ worker: false, env: { LONGHAUL_TOKEN: "another" } });
  expect((await caller(api.url).get("/queues/api/queues", cookie)).status).toBe(401);
});
