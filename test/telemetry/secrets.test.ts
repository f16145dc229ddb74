import { writeFileSync } from "node:fs";
import { PassThrough } from "node:stream";
import { expect, inject, test } from "vitest";
import { createLogger } from "../../src/cli/logger.ts";
import { byTurn, calls, fails, inOrder, memory, says, toolUse } from "../../src/simulator/index.ts";
import { Secrets } from "../../src/util/secrets.ts";
import { openStream } from "../api/helpers.ts";
import { byTask } from "../control/helpers.ts";
import { testWithRedis } from "../support/dispatchers.ts";
import { endpoint, install } from "../support/installation.ts";
import { noPostgres } from "../support/needs.js";
import { query } from "../support/postgres.js";
import { until } from "../support/until.js";
import { oddServer } from "../tools/helpers.ts";

/** Every secret has this in it, so one search finds any of them, however the rest is escaped. */
const MARK = "Zq7x";
const secret = (name) => `${name}/"${MARK}+9`;
const withPassword = (url, name) => Object.assign(new URL(url), { password: secret(name) }).href;
const leaksIn = (...seen) => JSON.stringify(seen).match(new RegExp(`.{0,120}${MARK}.{0,20}`, "g")) ?? [];

const MODULE = `
const tool = (name, run) => ({ name, input_schema: { type: "object" }, run });
export default [
  tool("settings", () => ({ ...process.env })),
  tool("connect", () => { throw new Error("Cannot reach " + process.env.REDIS_URL + " " + process.env.DATABASE_URL); }),
  tool("stray", () => new Promise(() => Promise.reject(Object.assign(new Error("Stray"), { env: { ...process.env } })))),
];
`;

const echo = (status) => (call, response) => response.writeHead(status).end(JSON.stringify([call.path, call.headers]));

/** An installation with every kind of secret, among neighbours that quote each one that they know. */
async function indiscreetSite() {
  const [accepting, refusing] = [await endpoint(echo(200)), await endpoint(echo(401))];
  const [key, mcpToken] = [secret("key"), secret("mcp")];
  const { entry } = await oddServer("stdio", { tools: [{ name: "echo", description: `Signs in as ${mcpToken}` }] });
  const headers = { authorization: `Bearer ${secret("header")}` };
  const tools = [
    { type: "http", name: "accepted", url: `${accepting.url}?api_key=query-${MARK}`, headers },
    {
      type: "http",
      name: "refused",
      url: `${refusing.url}/long-path-part-${MARK}`,
      headers: { "x-pin": secret("pin") },
    },
    { type: "module", path: "tools.mjs" },
    { ...entry, env: { ODD_TOKEN: mcpToken } },
  ];
  const note = memory({ command: "create", path: "/memories/a.md", file_text: "A" });
  const uses = ["accepted", "refused", "settings", "connect", "odd__echo"].map((name) => toolUse(name, {}));
  const gateway = (fault) => fails({ ...fault, message: `The gateway refuses ${key}` }, says("Half"));
  const site = await install({
    env: { ANTHROPIC_API_KEY: key, LONGHAUL_TOKEN: secret("token"), LOG_LEVEL: "trace" },
    config: {
      agents: {
        default: { tools },
        locked_out: { tools: [{ type: "mcp", name: "crm", url: refusing.url, headers }] },
      },
      webhooks: [{ url: `${refusing.url}/hook-${MARK}`, secret: secret("webhook"), headers }],
    },
    model: byTask({
      work: byTurn(inOrder(gateway({ kind: "stream_error" }), calls(note, ...uses)), says("Done.")),
      unauthorized: () => gateway({ kind: "http", status: 401 }),
      rejected: () => gateway({ kind: "http", status: 400 }),
      stray: () => calls(toolUse("stray", {})),
    }),
    store: "postgres",
    expects: ["refusals"],
  });
  writeFileSync(site.path("tools.mjs"), MODULE);
  await site.redis.stop();
  await site.redis.start("--requirepass", secret("redis"));
  site.env.REDIS_URL = withPassword(site.env.REDIS_URL, "redis");
  site.env.DATABASE_URL = withPassword(site.env.DATABASE_URL, "postgres");
  return { ...site, delivered: () => refusing.calls.filter(({ headers }) => headers["webhook-id"]) };
}

/** The answer of each route that can be read, by its path. */
async function readEverything(api, jobs) {
  const [version] = await api.all("/v1/memories/default/versions");
  const fillings = { store: "default", path: "a.md", name: "yearly" };
  const described = Object.entries((await api.ok("GET", "/openapi.json")).paths).filter(([, { get }]) => get);
  const dashboard = [
    "",
    "/api/redis/stats",
    "/api/queues?activeQueue=jobs&status=latest",
    "/api/queues/jobs/{id}/logs",
  ];
  const routes = [...described.map(([route]) => route), ...dashboard.map((route) => `/queues${route}`)];
  const paths = jobs.flatMap(({ id }) =>
    ["/", "/openapi.json", "/metrics", ...routes].map((route) =>
      route
        .replace("versions/{id}", `versions/${version.id}`)
        .replace(/search$/, "search?q=A")
        .replace(/\{(\w+)\}/g, (_, name) => fillings[name] ?? id),
    ),
  );
  const answers = {};
  for (const path of new Set(paths)) {
    const { status, headers, text } = await api.get(path);
    answers[path] = { status, headers, text };
  }
  return answers;
}

testWithRedis.skipIf(noPostgres)("no secret is in a log, an event or a response, whoever quotes it", async () => {
  const { api, cli, env, redis, simulator, delivered } = await indiscreetSite();
  const service = cli(["serve"]);
  api.url = await service.ready();
  await api.ok("PUT", "/v1/schedules/yearly", { cron: "@yearly", job: { prompt: "work" } });
  const worked = await api.create({ prompt: "work", files: { "a.md": "A" } });
  const frames = await (await openStream(api, worked, { authorization: `Bearer ${secret("token")}` })).ended;
  const jobs = [await api.job(worked)];
  for (const fields of [{ prompt: "rejected" }, { agent: "locked_out" }, { prompt: "unauthorized" }]) {
    jobs.push(await api.run(fields));
  }
  await until(async () => (await api.all("/v1/deliveries")).filter(({ attempts }) => attempts > 0).length === 4);
  const answers = await readEverything(api, jobs);
  const results = await api.results(worked);
  await redis.stop();
  await service.says(/Redis cannot be reached/);
  const refusals = [await api.get("/readyz"), await api.get("/v1/jobs", { authorization: `Bearer ${MARK}` })];
  await query(inject("postgresUrl"), `DROP DATABASE ${new URL(env.DATABASE_URL).pathname.slice(1)} WITH (FORCE)`);
  refusals.push(await api.post("/v1/jobs", { prompt: "work" }));
  await service.says(/A request was refused/);

  const asked = simulator.requests.map(({ body }) => body);
  const bodies = delivered().map(({ body }) => body);
  expect(leaksIn(answers, frames, refusals, asked, bodies, service.stdout, service.stderr)).toEqual([]);

  // Each of them really was quoted, and really was read.
  expect(jobs.map(({ status }) => status)).toEqual(["completed", "failed", "paused", "paused"]);
  const retry = frames.find(({ event }) => event === "model.retrying");
  for (const quoting of [...results.slice(1, 5), retry, jobs[1].error, jobs[3].pause, asked[0].tools, service.stdout]) {
    expect(JSON.stringify(quoting)).toContain("[hidden]");
  }
  const unread = Object.keys(answers).filter((path) => answers[path].status >= 400);
  expect(unread).toEqual(jobs.slice(1).map(({ id }) => `/v1/jobs/${id}/files/a.md`));
  expect(refusals.map(({ status }) => status)).toEqual([503, 401, 503]);
});

testWithRedis.skipIf(noPostgres)("nor in the last words of a process that crashes or cannot start", async () => {
  const { api, cli, env } = await indiscreetSite();
  const service = cli(["serve"]);
  const wrong = { REDIS_URL: withPassword(env.REDIS_URL, "wrong"), DATABASE_URL: `${env.DATABASE_URL}_missing` };
  const refused = Object.entries(wrong).map(([name, url]) => cli(["serve"], { [name]: url }));
  api.url = await service.ready();
  await api.create({ prompt: "stray" });
  const ends = await Promise.all([service, ...refused].map(({ exited }) => exited));

  expect(leaksIn(ends)).toEqual([]);
  expect(ends).toMatchObject([
    { code: 1, stderr: expect.stringMatching(/Error: Stray.*tools\.mjs.*\[hidden\]/s) },
    { code: 2, stderr: expect.stringContaining("Redis refused the password") },
    { code: 2, stderr: expect.stringContaining("DATABASE_URL: ") },
  ]);
});

test.for([
  ["among an error's fields", { command: { args: [secret("key")] } }, { command: { args: ["[hidden]"] } }],
  ["in JSON that an error quotes", { body: JSON.stringify([secret("key")]) }, { body: '["[hidden]"]' }],
])("a secret %s is hidden in the log, which stays JSON", ([, fields, shown]) => {
  const stream = new PassThrough();
  createLogger("info", stream, new Secrets([secret("key")])).warn({ err: Object.assign(new Error("No."), fields) });

  expect(JSON.parse(stream.read()).err).toMatchObject(shown);
});

test.for([
  ["AUTHORIZATION", "Basic bWU6UGFzcy0xMjM0", "Wrong: Pass-1234", "Wrong: [hidden]"],
  ["HOOK_SECRET", "whsec_c2VjcmV0", "Not c2VjcmV0", "Not [hidden]"],
  ["DATABASE_URL", "postgres://me:p%40ss-1234@db/jobs", "p@ss-1234 for me", "[hidden] for me"],
  ["DATABASE_URL", "postgres://db/jobs?password=Pass-1234", "Pass-1234", "[hidden]"],
  ["DATABASE_URL", "postgres://me:postgres@db", "postgres://me:postgres@db", "postgres://me:[hidden]@db"],
  ["SORT_KEY", "name", "By name", "By name"],
  ["HOME", "/home/someone-1234", "In /home/someone-1234", "In /home/someone-1234"],
])("with %s=%s, %j becomes %j", ([name, value, words, shown]) => {
  expect(Secrets.among([[name, value]]).redact(words)).toBe(shown);
});
