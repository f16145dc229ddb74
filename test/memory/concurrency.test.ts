import { expect } from "vitest";
import { calls, memory, says } from "../../src/simulator/index.ts";
import { testWithRedis } from "../support/dispatchers.ts";
import { install } from "../support/installation.ts";
import { until } from "../support/until.js";
import { insert, replace, routesOf } from "./helpers.ts";

const linesOf = (name) => Array.from({ length: 200 }, (_, index) => `${name} ${index}`);
const EDITS = {
  top: linesOf("top").map((line) => insert("log.md", 0, line)),
  end: linesOf("end").map((line) => replace("log.md", "END", `${line}\nEND`)),
};

testWithRedis("two worker processes edit one file 200 times each, and every edit is there once", async () => {
  const started = new Set();
  const model = async ({ task, turn }) => {
    started.add(task);
    await until(() => started.size === 2, "both workers to have a job");
    const inputs = EDITS[task].slice(turn * 50, turn * 50 + 50);
    return inputs.length > 0 ? calls(...inputs.map((input) => memory(input))) : says("Done.");
  };
  const site = await install({ model, env: { LONGHAUL_CONCURRENCY: "1" } });
  const { api } = site;
  await Promise.all([site.start({ worker: false }), site.spawn({ api: false }), site.spawn({ api: false })]);
  const routes = routesOf(api);
  await routes.put("log.md", "END\n");
  const jobs = await Promise.all(
    ["top", "end"].map((prompt) => api.run({ prompt, context_management: { edits: [] } })),
  );

  expect(jobs.map(({ status }) => status)).toEqual(["completed", "completed"]);
  const whole = [...linesOf("top").reverse(), ...linesOf("end"), "END", ""].join("\n");
  expect((await routes.get("log.md")).text).toBe(whole);
  expect(site.read("memories/default/log.md")).toBe(whole);
  const writers = (await routes.log()).slice(1).map(({ job_id }) => job_id);
  expect(jobs.map(({ id }) => writers.filter((writer) => writer === id).length)).toEqual([200, 200]);
  expect(writers).toHaveLength(400);
  // They did take turns.
  expect(writers.filter((writer, index) => writer !== writers[index - 1]).length).toBeGreaterThan(2);
});
