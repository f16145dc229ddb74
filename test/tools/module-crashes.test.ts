import { writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { calls, memory, says, toolUse } from "../../src/simulator/index.ts";
import { install, withTools } from "../support/installation.ts";
import { freePort } from "../support/redis.js";
import { until } from "../support/until.js";

const HARMLESS = ["a", "b", "c", "d", "e"];

/** Starts a worker after each death, as a supervisor does, until the job that calls the tool has stopped. */
async function besideHarmlessJobs(run) {
  let isOver = false;
  const model = async ({ task, turn }) => {
    if (task === "culprit") return calls(toolUse("boom", { turn }));
    // Their replies take a while, so that each death finds them in a call.
    return isOver ? says("Done.") : { ...calls(memory({ command: "view", path: "/memories" })), deltaDelayMs: 100 };
  };
  const config = withTools({ type: "module", path: "./tools.mjs" });
  // Without Redis the API dies with the worker, and has to come back at the same address.
  const env = { LONGHAUL_LEASE_SECONDS: "2", LONGHAUL_PORT: String(await freePort()) };
  const site = await install({ model, config, env });
  writeFileSync(site.path("tools.mjs"), `export const boom = { name: "boom", input_schema: {}, run: ${run} };`);
  await site.spawn({ worker: false });
  const { api } = site;
  const harmless = await Promise.all(HARMLESS.map((prompt) => api.create({ prompt })));
  const culprit = await api.create({ prompt: "culprit" });

  const deaths = [];
  let worker = null;
  const supervised = (look) =>
    until(async () => {
      if (!worker) {
        worker = (await site.launchWorker()).exited.then((death) => {
          deaths.push(death);
          worker = null;
        });
      }
      return look().catch(() => undefined);
    }, String(look));
  const stopped = await supervised(async () => {
    const job = await api.job(culprit);
    return (job.error || job.pause) && job;
  });
  isOver = true;
  for (const job of harmless) await supervised(async () => (await api.job(job)).status === "completed");
  await until(() => deaths.length >= 2);
  const starts = (await supervised(() => Promise.all(harmless.map((job) => api.events(job, "job.started"))))).flat();
  const lost = site.simulator.requests.filter(({ aborted, prompt }) => aborted && prompt?.task !== "culprit");
  return { stopped, deaths, lost, crashes: Math.max(...starts.map(({ data }) => data.crashes)) };
}

test.for([
  ["during its call", '() => new Promise(() => setTimeout(() => { throw new Error("Boom") }, 50))'],
  ["after its call", '() => { setTimeout(() => Promise.reject(new Error("Boom")), 50); return "Started." }'],
])("a tool that throws from a timer %s stops its job alone, and no other loses a reply", async ([, run]) => {
  const { stopped, deaths, lost, crashes } = await besideHarmlessJobs(run);

  expect(stopped.error).toEqual({ code: "crash_loop", message: expect.stringMatching(/boom.*Boom/) });
  expect(deaths).toMatchObject(Array(2).fill({ code: 1, stderr: expect.stringContaining("Error: Boom") }));
  expect([lost.length, crashes]).toEqual([0, 0]);
});

test("a tool that kills the process outright stops its job alone, after three deaths", async () => {
  const { stopped, deaths, crashes } = await besideHarmlessJobs('() => process.kill(process.pid, "SIGKILL")');

  expect(stopped.error).toEqual({ code: "crash_loop", message: expect.stringContaining("boom") });
  expect(deaths).toHaveLength(3);
  expect(crashes).toBeLessThan(3);
});
