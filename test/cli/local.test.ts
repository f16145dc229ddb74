import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { byTurn, calls, memory } from "../../src/simulator/index.ts";
import { delegate } from "../control/helpers.ts";
import { testWithoutRedis } from "../support/dispatchers.ts";
import { install, scratchFolder } from "../support/installation.ts";
import { until } from "../support/until.js";
import {
  asks,
  containing,
  holds,
  idIn,
  playing,
  reportResults,
  shellIn,
  suggested,
  vacantUrl,
  withOutsideTools,
} from "./helpers.ts";

/** An installation with no service. `env` leaves out the Redis that a later service of the test may use. */
async function unserved(model, config) {
  const site = await install({ model, config });
  return { ...site, shell: shellIn(site.folder, { ...site.env, REDIS_URL: "" }) };
}

test("with no service, run takes its own job and its children through an approval, and no other job", async () => {
  const { config, outside } = await withOutsideTools();
  const note = memory({ command: "create", path: "/memories/lead.md", file_text: "Delegated." });
  const model = playing({ Lead: byTurn(calls(note, delegate("Ask")), reportResults), Ask: asks("Boiler") });
  const site = await unserved(model, config);
  const earlier = await site.start({ worker: false });
  const other = await site.api.create({ prompt: "Other" });
  await earlier.close();

  const paused = await site.shell.run("run Lead");
  expect(paused).toMatchObject({ code: 3, stderr: containing("No service is running, so this command runs it.") });
  expect(await site.shell.ok(suggested(paused.stderr, "approve"))).toMatch(/ \| Ticket 7\n$/);

  expect(outside.calls).toHaveLength(1);
  expect(site.read("memories/default/lead.md")).toBe("Delegated.");
  expect((await site.shell.json("jobs list")).data).toMatchObject([
    { title: "Ask", status: "completed" },
    { title: "Lead", status: "completed" },
    { id: other.id, status: "queued", steps: 0 },
  ]);
});

test("Ctrl-C lets the call under way finish, and the suggested command goes on without repeating anything", async () => {
  const { config, held, outside } = await withOutsideTools();
  const { shell, simulator } = await unserved(holds, config);
  const run = shell.start("run Hold");
  const call = await held();
  run.kill("SIGINT");
  await run.notes("Letting the calls under way finish");
  call.end("Connected.");
  const left = await run.exited;

  expect(left).toMatchObject({ code: 130, stdout: "", stderr: containing("The job does not go on") });
  expect(simulator.requests).toHaveLength(1);
  expect(await shell.ok(suggested(left.stderr, "resume"))).toBe("Connected.\n");
  expect([simulator.requests.length, outside.calls.length]).toEqual([2, 1]);
});

test("another Ctrl-C cuts the call off, and the next service takes the job up", async () => {
  const { config, held, outside } = await withOutsideTools();
  const site = await unserved(holds, config);
  const run = site.shell.start("run Hold");
  await held();
  run.kill("SIGINT");
  await run.notes("Ctrl-C again cuts them off");
  // One that comes at once is taken for the echo of the first.
  const closed = until(() => outside.calls[0].response.closed || !run.kill("SIGINT"));
  const [left] = await Promise.all([run.exited, closed]);

  expect(left).toMatchObject({ code: 130, stderr: containing("waits for the next service") });
  await site.start();
  expect(await site.api.settled({ id: idIn(left.stderr) })).toMatchObject({ status: "completed", steps: 2 });
  expect(outside.calls).toHaveLength(1);
});

testWithoutRedis("a service that starts beside a local run leaves its job to it", async () => {
  const { config, held, outside } = await withOutsideTools();
  const site = await install({ model: playing({ Hold: holds }), config });
  const run = shellIn(site.folder, site.env).start("run Hold");
  const call = await held();
  await site.start();
  await site.api.run();
  call.end("Connected.");

  const { stdout, stderr } = await run.exited;
  expect([stdout, outside.calls.length]).toEqual(["Connected.\n", 1]);
  expect(await site.api.events({ id: idIn(stderr) }, "job.started")).toHaveLength(1);
});

test("what cannot be done with no service is refused, and nothing is left in the folder", async () => {
  const { simulator, env } = await install();
  const shell = shellIn(scratchFolder());
  await shell.refuses([
    ["run Go", 2, "ANTHROPIC_API_KEY: It is not set"],
    ["run Go --detach", 2, "--detach needs a service", { env }],
    // An address that was given is never replaced by the local data.
    ["run Go", 1, "No service answers", { env: { ...env, LONGHAUL_URL: await vacantUrl() } }],
    ["jobs list", 0, "there is no data in"],
  ]);
  expect([readdirSync(shell.cwd), simulator.requests]).toEqual([[], []]);
});
