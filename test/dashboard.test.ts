import { chromium } from "playwright-core";
import { describe, expect, onTestFinished, test } from "vitest";
import { calls, fails, memory, says } from "../src/simulator/index.ts";
import { install, running } from "./support/installation.ts";
import { BROWSER, noBrowser, noQueue, noRedis, QUEUES } from "./support/needs.js";
import { until } from "./support/until.js";

const QUEUE = "/queues/api/queues/jobs";
const MARKUP = "<img src=x onerror=document.title='ran'>";

/** Every job looks at its memory and then answers. At that second step, "hang" never does, and "flaky" fails once. */
function model() {
  let failed = false;
  return ({ task, turn }) => {
    if (turn === 0) return calls(memory({ command: "view", path: "/memories" }));
    if (task === "hang") return new Promise(() => {});
    if (task !== "flaky" || failed) return says("Done.");
    failed = true;
    return fails({ kind: "http", status: 400, message: MARKUP });
  };
}

/** The routes that bull-board's page calls. */
function boardOf(api) {
  const list = async (status) =>
    (await api.ok("GET", `/queues/api/queues?activeQueue=jobs&status=${status}`)).queues[0].jobs;
  return {
    list,
    entry: ({ id }, status) =>
      until(async () => (await list(status)).find((entry) => entry.id === id), `${id} to be listed as ${status}`),
    press: (button) => api.ok("PUT", `${QUEUE}/${button}`),
  };
}

describe.for(QUEUES)("on the %s queue", (queue) => {
  const config = { agents: { scout: {} } };

  test.skipIf(noQueue(queue))("entries show their jobs as the store has them, and retry resumes", async () => {
    const { api, simulator } = await running({ queue, config, model: model() });
    const board = boardOf(api);
    const done = await api.run({ prompt: "Count the boats.", system: "private", agent: "scout", priority: 7 });
    const paused = await api.run({ limits: { max_steps: 1 } });
    const failed = await api.run({ prompt: "flaky" });
    const busy = await api.create({ prompt: "hang" });
    await until(() => simulator.requests.length === 7);

    const shown = await board.entry(done, "completed");
    expect(shown).toMatchObject({
      name: `Count the boats. · scout: completed, step 2, context ${done.context.input_tokens} tokens, $${done.cost_usd.toFixed(4)}`,
      progress: { step: 2, context_tokens: done.context.input_tokens, cost_usd: done.cost_usd },
      priority: 7,
      returnValue: "Done.",
    });
    expect(JSON.stringify(shown)).not.toContain("private");
    expect(await api.ok("GET", `${QUEUE}/${done.id}/logs`)).toEqual(
      ["queued", "started", "step 1: context \\d+ tokens", "step 2: ", "completed in 2 steps"].map((line) =>
        expect.stringMatching(`^\\d{4}-\\d\\d-\\d\\d [\\d:]{8}Z ${line}`),
      ),
    );
    expect((await board.entry(busy, "active")).name).toMatch(/^hang · default: running, step 1,/);
    expect(await board.entry(paused, "failed")).toMatchObject({
      name: expect.stringMatching(/^Do the task\. · default: paused \(limit\), step 1,/),
      failedReason: `Paused (limit): ${paused.pause.message}`,
    });
    for (const route of ["", "/flow"]) await api.ok("GET", `${QUEUE}/${done.id}${route}`);

    await board.entry(failed, "failed");
    await board.press(`${failed.id}/retry`);
    // The rejected step is left out, so the model takes it again.
    expect(await api.settled(failed)).toMatchObject({ status: "completed", steps: 3 });
    expect((await board.entry(failed, "completed")).isFailed).toBe(false);
    expect(simulator.requests).toHaveLength(9);

    await board.press("retry/failed");
    await api.event(paused, "job.paused", 2);
  });

  test.skipIf(noQueue(queue))("removing cancels and erases nothing, and adding and editing are refused", async () => {
    const { api } = await running({ queue, model: model(), env: { LONGHAUL_CONCURRENCY: "1" } });
    const board = boardOf(api);
    const done = await api.run();
    const paused = await api.run({ limits: { max_steps: 1 } });
    const promoted = await api.create({ delay_seconds: 600 });
    await board.press(`${promoted.id}/promote`);
    expect((await api.settled(promoted)).status).toBe("completed");
    const delayed = await api.create({ delay_seconds: 600 });
    expect(await board.entry(delayed, "delayed")).toMatchObject({ delay: 600_000, opts: { delay: 600_000 } });

    for (const [method, route, body] of [
      ["POST", "add", { name: "default", data: {}, options: {} }],
      ["PATCH", `${delayed.id}/update-data`, { jobData: {} }],
      ["PATCH", `${delayed.id}/delay`, { runAt: 0 }],
      ["PATCH", `${delayed.id}/priority`, { priority: 1 }],
      ["PUT", "concurrency", { concurrency: 1 }],
      ["PUT", "obliterate", {}],
    ]) {
      expect((await api.send(method, `${QUEUE}/${route}`, body)).status, route).toBe(403);
    }
    expect((await api.post(`${QUEUE}/add`, "{")).status).toBe(400);

    await board.press(`${delayed.id}/clean`);
    const busy = await api.create({ prompt: "hang" });
    await api.event(busy, "tool.finished");
    const waiting = [await api.create(), await api.create()];
    const jobs = [done, paused, delayed, ...waiting];
    const histories = await Promise.all(jobs.map(api.messages));
    for (const button of ["empty", `${paused.id}/clean`, "clean/completed"]) await board.press(button);

    const listed = async (status) => (await board.list(status)).map(({ id }) => id).sort();
    expect(await Promise.all(["active", "waiting", "delayed", "completed", "failed"].map(listed))).toEqual(
      [[busy], [], [], [done, promoted], [paused, delayed, ...waiting]].map((list) => list.map(({ id }) => id).sort()),
    );
    expect((await Promise.all(jobs.map(api.job))).map(({ status }) => status)).toEqual([
      "completed",
      ...Array(4).fill("cancelled"),
    ]);
    expect(await Promise.all(jobs.map(api.messages))).toEqual(histories);

    await board.press(`${busy.id}/clean`);
    expect((await board.entry(busy, "failed")).failedReason).toBe("Cancelled.");
    await api.resume(waiting[0]);
    await board.entry(waiting[0], "completed");
  });

  test.skipIf(noQueue(queue))("a delayed job that is removed, cancelled or erased does not come back", async () => {
    const { api } = await running({ queue });
    const board = boardOf(api);
    const create = () => api.create({ delay_seconds: 600 });
    const [removed, cancelled, erased, kept] = [await create(), await create(), await create(), await create()];
    await board.press(`${removed.id}/clean`);
    for (const job of [cancelled, erased]) await board.entry(await api.cancel(job), "failed");
    await api.ok("DELETE", `/v1/jobs/${erased.id}`);

    expect((await board.list("delayed")).map(({ id }) => id)).toEqual([kept.id]);
    expect((await board.list("failed")).map(({ id }) => id)).toEqual([cancelled.id, removed.id]);
  });

  test.skipIf(noQueue(queue))("Waiting lists the jobs that wait, in the order in which they will start", async () => {
    const { api } = await running({ queue, model: model(), env: { LONGHAUL_CONCURRENCY: "1" } });
    await api.event(await api.create({ prompt: "hang" }), "job.started");
    const [later, last, first] = [await api.create(), await api.create(), await api.create({ priority: 1 })];
    await api.create({ delay_seconds: 600 });

    const page = async (number) =>
      (await api.ok("GET", `/queues/api/queues?activeQueue=jobs&status=waiting&jobsPerPage=2&page=${number}`))
        .queues[0];
    expect(await page(1)).toMatchObject({
      counts: { active: 1, waiting: 3, delayed: 1, completed: 0, failed: 0 },
      jobs: [{ id: first.id }, { id: later.id }],
      pagination: { pageCount: 2 },
    });
    expect((await page(2)).jobs).toMatchObject([{ id: last.id }]);
  });

  test.skipIf(noQueue(queue))("Start now says why a job does not start", async () => {
    const limited = fails({ kind: "http", status: 429, headers: { "retry-after": "600" } });
    const site = await install({ queue, model: () => limited });
    const { api, simulator } = site;
    const reason = async (path) => {
      const { status, body } = await api.send("PUT", `${QUEUE}/${path}`);
      return `${status} ${body?.message}`;
    };
    const front = await site.start({ worker: false });
    const job = await api.create({ delay_seconds: 600 });
    expect(await reason(`${job.id}/promote`)).toMatch(/^409 .*No worker is running/);
    await front.close();

    await site.start();
    await boardOf(api).entry(job, "delayed");
    for (const path of [`${job.id}/promote`, "promote"]) {
      expect(await reason(path)).toMatch(/^409 .*rate limit for claude-opus-5-5 holds it back until \d{4}-/);
    }
    await api.ok("POST", "/v1/queue/pause");
    expect(await reason(`${job.id}/promote`)).toMatch(/^409 .*The queue is paused/);
    await api.cancel(job);
    expect(await reason(`${job.id}/promote`)).toBe("409 The job's status is cancelled, so it has no delay to end.");
    expect(simulator.requests).toHaveLength(1);
  });

  test.skipIf(noQueue(queue))("a restart drops no failed job, however many have come since", async () => {
    const site = await install({ queue, model: model() });
    const { api } = site;
    const first = await site.start();
    const failed = await api.run({ prompt: "flaky" });
    for (let count = 0; count < 101; count++) await api.create({ delay_seconds: 600 });
    await first.close();
    await site.redis?.stop();
    await site.redis?.start();
    await site.start();

    expect((await boardOf(api).list("failed")).map(({ id }) => id)).toEqual([failed.id]);
  });
});

test.skipIf(noRedis)(
  "on Redis it shows the server's figures and workers, and lists the jobs while that is away",
  async () => {
    const { api, redis } = await running({ queue: "redis" });
    const job = await api.run();
    expect(await api.ok("GET", "/queues/api/redis/stats")).toMatchObject({ port: Number(new URL(redis.url).port) });
    expect((await api.ok("GET", `${QUEUE}/workers`)).workers).toHaveLength(1);

    await redis.stop();
    await until(async () => (await api.get("/queues/api/queues")).text.includes("Redis cannot be reached"));
    await boardOf(api).entry(job, "completed");
  },
);

test("paused jobs are still listed after a restart", async () => {
  const { api, service, start, simulator } = await running({ queue: "store", model: model() });
  const paused = await api.run({ limits: { max_steps: 1 }, priority: 7 });
  await service.close();
  await start();

  expect(await boardOf(api).entry(paused, "failed")).toMatchObject({
    name: expect.stringContaining("paused (limit)"),
    priority: 7,
    timestamp: Date.parse(paused.created_at),
  });
  expect(await api.job(paused)).toEqual(paused);
  expect(simulator.requests).toHaveLength(1);
});

async function openPage(origin) {
  const args = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"];
  const browser = await chromium.launch({ executablePath: BROWSER, args });
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ locale: "de-DE" });
  const problems = [];
  page.on("pageerror", ({ message }) => problems.push(message));
  page.on("console", (message) => message.type() === "error" && problems.push(message.text()));
  page.on("request", (request) => new URL(request.url()).origin === origin || problems.push(request.url()));
  return { page, problems };
}

test.skipIf(noBrowser)("in a browser, a person signs in, retries a job and reads the API's docs", async () => {
  const { api } = await running({ model: model(), env: { LONGHAUL_TOKEN: "open sesame+1" } });
  const job = await api.run({ prompt: "flaky" });
  const { page, problems } = await openPage(api.url);
  const signIn = async (token) => {
    await page.getByLabel("LONGHAUL_TOKEN").fill(token);
    await page.getByRole("button", { name: "Sign in" }).click();
  };

  await page.goto(`${api.url}/queues/queue/jobs?status=latest`);
  await signIn("wrong");
  expect(await page.getByRole("alert").textContent()).toBe("That is not the token.");
  await signIn("open sesame+1");
  await page.getByRole("heading", { name: "flaky · default: failed, step 1" }).waitFor();
  await page.getByText(MARKUP).waitFor();

  await page.locator("main [aria-haspopup=menu]").click();
  await page.getByRole("menu").waitFor();
  expect(await page.getByRole("menuitem").allTextContents()).toEqual([
    expect.stringMatching(/^Retry all/),
    "Pause",
    "Empty",
  ]);
  await page.keyboard.press("Escape");

  await page.getByRole("link", { name: "Paused or failed" }).click();
  const buttons = page.locator("[class^=jobActions] button:visible");
  await buttons.first().waitFor();
  expect(await buttons.count()).toBe(2);
  await buttons.first().click();
  await page.getByText("Resume this job where it stopped?").waitFor();
  await page.getByRole("button", { name: "Confirm" }).click();
  await api.event(job, "job.completed");
  await page.goto(`${api.url}/queues/queue/jobs/${job.id}`);
  await page.getByText("completed in 3 steps").waitFor();

  await page.goto(`${api.url}/docs`);
  await page.getByText("Create a job", { exact: true }).click();
  await page.getByText("idempotency-key").first().waitFor();

  // The sign-in page is itself a 401, and it was shown twice.
  expect(problems).toEqual(Array(2).fill(expect.stringContaining("401")));
});
