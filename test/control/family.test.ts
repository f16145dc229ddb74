import { expect, test } from "vitest";
import { byTurn, calls, says } from "../../src/simulator/index.ts";
import { install, running } from "../support/installation.ts";
import { until } from "../support/until.js";
import { byTask, delegate } from "./helpers.ts";

const config = {
  agents: {
    default: { subagents: ["router", "writer"] },
    router: { memory: false, subagents: ["writer"] },
    writer: { memory: "shared" },
  },
};
const passesTo = (agent) => byTurn(calls(delegate(agent, agent)), says("Done."));
const model = byTask({
  boss: passesTo("writer"),
  lead: passesTo("router"),
  router: passesTo("writer"),
  writer: () => says("Done."),
});
const LEAD = { prompt: "lead" };

/** The job and its line of descendants, once it has completed. */
async function lineOf(api, job) {
  const [head, [child]] = [await api.reaches(job, "completed"), await api.children(job)];
  return [head, ...(child ? await lineOf(api, child) : [])];
}
const storesOf = async (api, job) => (await lineOf(api, job)).map(({ memory }) => memory);

test("the caller's choice of store holds at every depth, past an agent without memory", async () => {
  const { api } = await running({ config, model });
  const stores = async (request) => storesOf(api, await api.create({ ...LEAD, ...request }));

  expect(await stores({})).toEqual(["default", false, "shared"]);
  expect(await stores({ memory: "customer-7" })).toEqual(["customer-7", false, "customer-7"]);
  expect(await stores({ memory: false })).toEqual([false, false, false]);
  // A choice is one although the agent would have done the same.
  expect(await stores({ memory: "default" })).toEqual(["default", false, "default"]);
  expect(await stores({ agent: "router", prompt: "router", memory: false })).toEqual([false, false]);
});

test("it holds for forks of any member, also once the family is erased, and for a schedule's jobs", async () => {
  const site = await running({ config, model });
  const { api } = site;
  const [head, router] = await lineOf(api, await api.create({ ...LEAD, memory: "customer-7" }));
  const moved = await api.fork(head, { step: 0, memory: "customer-8" });
  expect(await storesOf(api, moved)).toEqual(["customer-8", false, "customer-8"]);
  const fork = await api.reaches(await api.fork(router, { step: 0 }), "completed");
  await api.ok("DELETE", `/v1/jobs/${head.id}`);
  expect(await storesOf(api, await api.fork(fork, { step: 0 }))).toEqual([false, "customer-7"]);

  await api.ok("PUT", "/v1/schedules/nightly", { cron: "@yearly", job: { ...LEAD, memory: "customer-9" } });
  await site.sql("UPDATE schedules SET next_run_at = 0");
  const scheduled = await until(async () => (await api.all("/v1/jobs?schedule=nightly"))[0]);
  expect(await storesOf(api, scheduled)).toEqual(["customer-9", false, "customer-9"]);
});

test("a family that was stored with no record of the choice goes by its first job", async () => {
  const site = await running({ config, model });
  const { api } = site;
  const [, chosen] = await lineOf(api, await api.create({ ...LEAD, memory: "customer-7" }));
  const [, plain] = await lineOf(api, await api.create(LEAD));
  const fork = await api.reaches(await api.fork(chosen, { step: 0 }), "completed");
  await site.sql("UPDATE jobs SET memory_choice = NULL");

  const storeBelow = async (job) => (await storesOf(api, await api.fork(job, { step: 0 }))).at(-1);
  expect([await storeBelow(chosen), await storeBelow(fork), await storeBelow(plain)]).toEqual([
    "customer-7",
    "customer-7",
    "shared",
  ]);
});

test("a later change to the agent's store does not pass for a choice", async () => {
  const site = await install({ config, model });
  const before = await site.start({ worker: false });
  const job = await site.api.create({ prompt: "boss" });
  await before.close(0);
  site.configure({ agents: { ...config.agents, default: { subagents: ["writer"], memory: "renamed" } } });
  await site.start();
  expect(await storesOf(site.api, job)).toEqual(["default", "shared"]);
});

test("descendants have the first job's metadata, although the limit on it has been lowered since", async () => {
  const metadata = { customer: 7, notes: "x".repeat(2000) };
  const site = await install({ config, model });
  const before = await site.start({ worker: false });
  const job = await site.api.create({ ...LEAD, metadata });
  await before.close(0);
  await site.start({ env: { LONGHAUL_MAX_METADATA_MB: "0.001" } });
  expect((await lineOf(site.api, job)).map((member) => member.metadata)).toEqual([metadata, metadata, metadata]);
});
