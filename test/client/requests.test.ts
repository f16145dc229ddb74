import { describe, expect, test } from "vitest";
import { Client, ServiceError } from "../../src/client/index.ts";
import { byTurn, calls, memory, says, toolUse } from "../../src/simulator/index.ts";
import { withoutWorker } from "../api/helpers.ts";
import { endpoint, running, withTools } from "../support/installation.ts";
import { freePort } from "../support/redis.js";
import { until } from "../support/until.js";
import { startProxy } from "./proxy.ts";

const ODD_PATH = "a b/50% é?#&.md";

test("the client reaches every route under /v1", async () => {
  const note = memory({ command: "create", path: "/memories/a.md", file_text: "Walrus" });
  const { api } = await running({
    env: { LONGHAUL_TOKEN: "the-token" },
    model: byTurn(calls(note, toolUse("deploy", {})), says("Done."), says("More.")),
    config: {
      ...withTools({ name: "deploy", url: (await endpoint()).url, approval: true }),
      webhooks: [
        { name: "app", url: (await endpoint((_, response) => response.writeHead(500).end())).url, secret: "s" },
      ],
    },
  });
  const proxy = await startProxy(api, { gzip: "buffered" });
  const {
    jobs,
    memory: stores,
    schedules,
    webhooks,
    agents,
    queue,
  } = new Client({ url: `${proxy.url}/`, token: "the-token" });

  const { id } = await jobs.create({ prompt: "Go", files: { [ODD_PATH]: { base64: "AP8=" } } });
  const { pause } = await jobs.wait(id);
  await jobs.decide(id, { tool_use_id: pause.calls[0].tool_use_id, decision: "approve" });
  const job = await jobs.wait(id);
  expect([job, await jobs.get(id)]).toEqual([await api.job(job), expect.objectContaining({ result: "Done." })]);
  expect([await jobs.events(id).all(), await jobs.messages(id).all()]).toEqual([
    await api.events(job),
    await api.messages(job),
  ]);
  expect(await jobs.steps(id, { from: 2 }).all()).toMatchObject([{ step: 2 }]);
  expect(await jobs.figures(id)).toEqual(await api.ok("GET", `/v1/jobs/${id}/figures`));
  expect((await jobs.context(id)).input_tokens).toBeGreaterThan(0);
  const [{ path, sha256 }] = await jobs.files(id).all();
  expect(await jobs.readFile(id, path)).toEqual({ bytes: new Uint8Array([0, 255]), sha256, isText: false });
  await expect(jobs.readText(id, path)).rejects.toMatchObject({ code: "invalid_request" });
  await jobs.say(id, "Go on");
  expect(await jobs.wait(id)).toMatchObject({ result: "More." });
  const fork = await jobs.wait((await jobs.fork(id, { step: 1 })).id);
  await jobs.erase(fork.id);
  const later = await jobs.create({ prompt: "Later", delay_seconds: 600 });
  expect(await jobs.list({ status: "cancelled" }).all()).toEqual([]);
  expect(await jobs.cancel(later.id)).toMatchObject({ status: "cancelled" });
  expect(await jobs.resume(later.id, { limits: { max_steps: 1 } })).toMatchObject({ limits: { max_steps: 1 } });
  await jobs.wait(later.id);

  const first = await stores.write("notes", ODD_PATH, "One", { ifNew: true });
  const second = await stores.write("notes", ODD_PATH, Buffer.from("\ufeffTwo", "utf16le"), { ifMatch: first.sha256 });
  expect(await stores.readText("notes", ODD_PATH)).toEqual({ text: "Two", sha256: second.sha256 });
  expect((await stores.read("notes", ODD_PATH)).bytes).toHaveLength(8);
  expect(await stores.stores().all()).toMatchObject([{ name: "default" }, { name: "notes" }]);
  expect(await stores.files("notes").all()).toMatchObject([{ path: ODD_PATH }]);
  expect(await stores.search("default", "walrus").all()).toEqual([{ path: "a.md", line: 1, text: "Walrus" }]);
  expect(await stores.versions("notes", { path: ODD_PATH }).all()).toHaveLength(2);
  expect(await stores.version("notes", first.version_id)).toMatchObject({ content: "One" });
  expect((await stores.diff("notes", second.version_id, { from: first.version_id })).diff).toContain("+Two");
  expect(await stores.restore("notes", { version_id: first.version_id })).toMatchObject([{ sha256: first.sha256 }]);
  await stores.eraseVersion("notes", second.version_id);
  await stores.remove("notes", "a b", { recursive: true });
  await stores.eraseStore("notes");

  const schedule = await schedules.set("yearly", { cron: "0 0 1 1 *", job: { prompt: "Go" } });
  expect([await schedules.get("yearly"), ...(await schedules.list().all())]).toEqual([schedule, schedule]);
  await schedules.remove("yearly");
  expect(await agents.list().all()).toMatchObject([{ name: "default" }]);
  expect(await webhooks.list().all()).toMatchObject([{ name: "app" }]);
  const [delivery] = await webhooks.deliveries({ job_id: id, limit: 1 }).all();
  expect(await webhooks.retry(delivery.id)).toMatchObject({ id: delivery.id });
  expect(await webhooks.retryFailed({ webhook: "app" })).toBe(0);
  expect([await queue.pause(), await queue.get()]).toEqual([{ paused: true }, { paused: true }]);
  expect([await queue.resume(), await queue.get()]).toEqual([{ paused: false }, { paused: false }]);

  const asked = proxy.requests.map(({ method, url }) => `${method.toLowerCase()} ${url.split("?")[0]}`);
  const routes = Object.entries((await api.ok("GET", "/openapi.json")).paths)
    .filter(([route]) => route.startsWith("/v1/"))
    .flatMap(([route, methods]) => Object.keys(methods).map((method) => `${method} ${route}`));
  const pattern = (route) => new RegExp(`^${route.replace("{path}", ".+").replace(/\{\w+\}/g, "[^/]+")}$`);
  expect(routes.filter((route) => !asked.some((request) => pattern(route).test(request)))).toEqual([]);
});

test("a list gives a page, or every item over as many pages as it takes", async () => {
  const { api } = await withoutWorker();
  const proxy = await startProxy(api);
  const { jobs } = new Client({ url: proxy.url });
  const paths = Array.from({ length: 1005 }, (_, index) => `${String(index).padStart(4, "0")}.md`);
  const { id } = await api.create({ files: Object.fromEntries(paths.map((path) => [path, ""])) });
  const pathsOf = (files) => files.map(({ path }) => path);
  const pairs = jobs.files(id, { limit: 2 });
  expect(proxy.requests).toEqual([]);

  expect(pathsOf(await jobs.files(id).all())).toEqual(paths);
  expect(pathsOf(await jobs.files(id, { limit: 1002 }).all())).toEqual(paths.slice(0, 1002));
  expect((await jobs.files(id).page()).data).toHaveLength(100);
  const { next_cursor: cursor } = await pairs.page();
  expect(pathsOf((await pairs.page(cursor)).data)).toEqual(paths.slice(2, 4));
  expect(pathsOf(await jobs.files(id, { cursor }).all())).toEqual(paths.slice(2));
});

describe("when an answer is lost", () => {
  test("a create, a fork and a message are sent again, and happen once", async () => {
    const { api } = await withoutWorker();
    const proxy = await startProxy(api);
    const { jobs } = new Client({ url: proxy.url });
    proxy.treat = () => ["lose_answer", 504][(proxy.requests.length - 1) % 3];

    const job = await jobs.create({ prompt: "Go" });
    const fork = await jobs.fork(job.id, { step: 0 });
    expect(await jobs.say(job.id, "And then")).toMatchObject({ pending_messages: 1 });
    const twin = await jobs.create({ prompt: "Go" });

    expect(proxy.requests).toHaveLength(12);
    expect((await api.all("/v1/jobs")).map(({ id }) => id)).toEqual([twin.id, fork.id, job.id]);
  });

  test("for good, the error has the key with which the caller can try again", async () => {
    const { api } = await withoutWorker();
    const proxy = await startProxy(api);
    const { jobs } = new Client({ url: proxy.url, retries: 0 });
    proxy.treat = () => (proxy.requests.length === 1 ? "lose_answer" : undefined);
    const { code, idempotencyKey } = await jobs.create({ prompt: "Go" }).catch((error) => error);

    expect(code).toBe("unreachable");
    expect([await jobs.create({ prompt: "Go" }, { idempotencyKey })]).toEqual(await api.all("/v1/jobs"));
  });

  test("a change that has no key is not sent again", async () => {
    const { api } = await withoutWorker();
    const proxy = await startProxy(api);
    proxy.treat = () => "lose_answer";

    await expect(new Client({ url: proxy.url }).memory.write("notes", "a.md", "A")).rejects.toThrow(ServiceError);
    expect(proxy.requests).toHaveLength(1);
  });
});

test("an error has the service's status, code and words, or says that something else answered", async () => {
  const { api } = await withoutWorker({ env: { LONGHAUL_TOKEN: "the-token" } });
  const proxy = await startProxy(api);
  const { jobs, memory: stores } = new Client({ url: proxy.url, token: "the-token", retries: 0 });
  const failure = (call) => call.then(expect.unreachable, (error) => error);
  await stores.write("notes", "a.md", "A");

  expect(await failure(jobs.create({ prompt: " " }))).toMatchObject({
    name: "ServiceError",
    status: 400,
    code: "invalid_request",
    message: expect.stringContaining("prompt: "),
  });
  expect(await failure(new Client({ url: api.url }).jobs.get("job_1"))).toMatchObject({
    status: 401,
    code: "unauthorized",
  });
  for (const condition of [{ ifNew: true }, { ifMatch: "0".repeat(64) }]) {
    expect(await failure(stores.write("notes", "a.md", "B", condition))).toMatchObject({ code: "precondition_failed" });
  }
  for (const status of [200, 301, 404, 502]) {
    proxy.treat = () => status;
    expect(await failure(jobs.create({ prompt: "Go" }))).toMatchObject({ status, code: "unexpected_response" });
  }
  const nowhere = new Client({ url: `http://127.0.0.1:${await freePort()}`, retries: 0 });
  expect(await failure(nowhere.jobs.get("job_1"))).toMatchObject({
    status: undefined,
    code: "unreachable",
    message: expect.stringContaining("ECONNREFUSED"),
  });
});

test("a signal ends a request with its own reason, and it is not sent again", async () => {
  const proxy = await startProxy({});
  proxy.treat = () => "ignore";
  const stop = new AbortController();
  const creating = new Client({ url: proxy.url }).jobs.create({ prompt: "Go" }, { signal: stop.signal });
  await until(() => proxy.requests.length > 0);
  stop.abort(new Error("Enough."));

  await expect(creating).rejects.toBe(stop.signal.reason);
  expect(proxy.requests).toHaveLength(1);
});

test("a name that would reach another route is never sent", async () => {
  const { jobs, memory: stores } = new Client({ fetch: expect.unreachable });
  for (const call of [() => jobs.get(""), () => jobs.erase(".."), () => stores.remove("notes", "a/../..")]) {
    await expect(call()).rejects.toMatchObject({ code: "invalid_request" });
  }
});

test("an address or a token that cannot work is refused at once, and not quoted", () => {
  for (const options of [
    { url: "localhost:8420" },
    { url: "http://localhost:secret" },
    { url: "http://me:secret@localhost" },
    { url: "http://localhost?token=secret" },
    { token: "“secret”" },
  ]) {
    expect(() => new Client(options)).toThrow(/^(url|token): (?!.*secret)/);
  }
});
