import { Queue } from "bullmq";
import { chromium } from "playwright-core";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { calls, fails, memory, says } from "../src/simulator/index.ts";
import { gate, running } from "./support/installation.ts";
import { BROWSER, noBrowser, noQueue, QUEUES } from "./support/needs.js";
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

/** Holds the reconciler after it has read the store and before it reads the queue, while `work` runs. */
async function duringReconciling(work) {
  const { getRanges } = Queue.prototype;
  const held = gate();
  let passes = 0;
  const spy = vi.spyOn(Queue.prototype, "getRanges").mockImplementation(async function (states, ...rest) {
    if (states.join() === "waiting,prioritized,active" && ++passes === 1) await held();
    return getRanges.call(this, states, ...rest);
  });
  onTestFinished(() => spy.mockRestore());
  await until(() => passes === 1, "a pass of the reconciler");
  await work().finally(held.open);
  await until(() => passes > 1, "the next pass");
}

describe.for(QUEUES)("on the %s queue", (queue) => {
  const config = { agents: { scout: {} } };

  test.skipIf(noQueue(queue))("entries show their jobs as the store has them, and retry resumes", async () => {
    const { api, simulator } = await running({ queue, config, model: model() });
    const board = boardOf(api);
    const done = await api.run({ prompt: "private", agent: "scout", priority: 7 });
    const paused = await api.run({ limits: { max_steps: 1 } });
    const failed = await api.run({ prompt: "flaky" });
    const busy = await api.create({ prompt: "hang" });
    await until(() => simulator.requests.length === 7);

    const shown = await board.entry(done, "completed");
    expect(shown).toMatchObject({
      name: `scout: completed, step 2, context ${done.context.input_tokens} tokens, $${done.cost_usd.toFixed(4)}`,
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
    expect((await board.entry(busy, "active")).name).toMatch(/^default: running, step 1,/);
    expect(await board.entry(paused, "failed")).toMatchObject({
      name: expect.stringMatching(/^default: paused \(limit\), step 1,/),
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

    expect((await board.list("latest")).map(({ id }) => id)).toEqual([busy.id]);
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
    await duringReconciling(async () => {
      await board.press(`${removed.id}/clean`);
      for (const job of [cancelled, erased]) await board.entry(await api.cancel(job), "failed");
      await api.ok("DELETE", `/v1/jobs/${erased.id}`);
    });

    expect((await board.list("delayed")).map(({ id }) => id)).toEqual([kept.id]);
    await board.entry(cancelled, "failed");
  });
});

test("paused jobs are listed again after the embedded queue restarts", async () => {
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
  await page.getByRole("heading", { name: "default: failed, step 1" }).waitFor();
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
