// The demo's job, and beside it one in each state that the console has a view for. The screenshots and the
// accessibility test both show it.

import { demoJob } from "../../dist/demo/job.js";
import { surveyor } from "../../dist/demo/surveyor.js";
import { byTurn, calls, fails, memory, says, text, thinking, toolUse } from "../../dist/simulator/index.js";

export const sampleConfig = (url) => ({
  agents: {
    buyer: { memory: "lighthouses", tools: [{ type: "http", name: "place_order", url, approval: true }] },
    planner: { description: "Splits a plan among its children.", subagents: ["default", "buyer"] },
  },
});

const COMPARISON = `## Quotes for the lens of station 3

| Supplier | Price | Delivery |
| --- | --- | --- |
| North yard | $1,450 | 3 weeks |
| South yard | $1,620 | 5 days |

The station is **still lit**, so the cheaper quote will do. I noted that in \`repairs.md\`.`;

const ORDER = { supplier: "North yard", part: "Lens, fourth order", price_usd: 1450 };
const NOTE = {
  command: "str_replace",
  path: "/memories/repairs.md",
  old_str: "Station 3:",
  new_str: "Station 3 (ordered):",
};
const delegate = (prompt) => toolUse("delegate", { agent: "default", prompt });
const look = memory({ command: "view", path: "/memories" });

const SCRIPTS = {
  Read: surveyor,
  Order: byTurn(
    calls(thinking("The list of repairs says what is needed."), memory({ command: "view", path: NOTE.path })),
    calls(text(COMPARISON), memory(NOTE), toolUse("place_order", ORDER)),
    says("The lens is ordered."),
  ),
  Plan: byTurn(
    calls(
      text("One child job for each coast."),
      delegate("Route the north coast."),
      delegate("Route the south coast."),
    ),
    says("Two trips cover every station:\n\n1. The north coast, in May\n2. The south coast, in June"),
  ),
  Route: () => says("One trip of nine days is enough."),
  Check: () => calls(look),
  Translate: () => fails({ kind: "http", status: 400, message: "The request has a document that cannot be read." }),
  Draft: byTurn(calls(text("First, what do I remember?"), look), () => new Promise(() => {})),
};

export const sampleModel = (prompt) => SCRIPTS[prompt.task.split(" ")[0]](prompt);

/** Runs the jobs, and gives the address of each view by its name. */
export async function fillWithSample(api) {
  const capped = await api.run({ prompt: "Check every keeper's log for gaps.", limits: { max_steps: 3 } });
  const demo = await api.run(demoJob());
  const failed = await api.run({ prompt: "Translate the maker's manual for the fog signal." });
  const parent = await api.reaches(
    await api.create({ prompt: "Plan the repair trips.", agent: "planner" }),
    "completed",
  );
  const approval = await api.run({ prompt: "Order the lens for station 3 from the best supplier.", agent: "buyer" });
  const running = await api.create({ prompt: "Draft the yearly report to the harbour board." });
  await api.event(running, "tool.finished");
  await api.ok("PUT", "/v1/memories/lighthouses/files/suppliers/north-yard.md", "Lenses take three weeks.\n");
  const job = {
    prompt: "Check the new inspection reports, and add each finding to the repairs.",
    memory: "lighthouses",
  };
  await api.ok("PUT", "/v1/schedules/yearly-check", { cron: "0 7 1 3 *", timezone: "Europe/Oslo", job });

  const store = "/memory/lighthouses";
  return {
    jobs: "/",
    "jobs-none": "/?status=cancelled",
    "new-job": "/jobs/new",
    job: `/jobs/${demo.id}`,
    "job-step": `/jobs/${demo.id}?step=9`,
    "job-files": `/jobs/${demo.id}/files`,
    "job-memory": `/jobs/${demo.id}/memory`,
    "job-details": `/jobs/${demo.id}/details`,
    "job-approval": `/jobs/${approval.id}`,
    "job-capped": `/jobs/${capped.id}`,
    "job-failed": `/jobs/${failed.id}`,
    "job-running": `/jobs/${running.id}`,
    "job-parent": `/jobs/${parent.id}`,
    "job-children": `/jobs/${parent.id}/children`,
    "job-missing": "/jobs/job_0",
    stores: "/memory",
    store,
    "memory-file": `${store}/file?path=repairs.md&line=5`,
    "memory-edit": `${store}/edit?path=repairs.md`,
    "memory-history": `${store}/history?path=repairs.md`,
    "memory-search": `${store}/search?q=lens`,
    schedules: "/schedules",
    schedule: "/schedules/yearly-check/edit",
  };
}
