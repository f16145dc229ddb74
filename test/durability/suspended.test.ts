import { writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { byTurn, calls, says, toolUse } from "../../src/simulator/index.ts";
import { endpoint, install, scratchFolder, withTools } from "../support/installation.ts";
import { startProcess } from "../support/processes.js";
import { until } from "../support/until.js";
import { officialServer } from "../tools/official.ts";

test.for(["http", "mcp"])(
  "an %s tool's answer that came while the service was suspended is its result",
  async (type) => {
    const held = [];
    const outside = await endpoint((_call, response) => held.push(() => response.end("5")));
    // Only the request that calls a tool names one.
    const guard = ({ headers }) => headers["mcp-name"] && new Promise((release) => held.push(release));
    const { entry } = await officialServer("newest on http", { guard });
    const tool = type === "mcp" ? entry : { name: "shop__add", url: outside.url };
    const site = await install({
      config: withTools({ ...tool, timeout_seconds: 3 }),
      model: byTurn(calls(toolUse("shop__add", { a: 2, b: 3 })), says("Done.")),
    });
    const service = await site.spawn();
    const job = await site.api.create();
    await until(() => held.length);
    site.freeze(service);
    held[0]();
    // This is the suspension, which outlasts the time-out.
    await sleep(3200);
    service.kill("SIGCONT");

    expect(await site.api.results(await site.api.settled(job))).toMatchObject([{ content: "5" }]);
    expect(held).toHaveLength(1);
  },
);

test("a webhook whose answer came while the service was suspended counts as delivered, and is sent once", async () => {
  const hook = await endpoint(() => {});
  const webhooks = [{ url: hook.url, secret: "a-secret-of-some-length", timeout_seconds: 3 }];
  const site = await install({ config: { webhooks } });
  const service = await site.spawn();
  await site.api.create();
  const { response } = await until(() => hook.calls[0]);
  site.freeze(service);
  response.end();
  // This is the suspension, which outlasts the time-out. The sender's hold lapses in it too.
  await sleep(3200);
  await site.sql("UPDATE deliveries SET next_attempt_at = 0");
  service.kill("SIGCONT");

  const [delivery] = await until(async () => {
    const settled = (await site.api.all("/v1/deliveries")).filter((one) => one.delivered_at || one.last_error);
    return settled.length > 0 && settled;
  });
  expect(delivery).toMatchObject({ status: "delivered", attempts: 1, last_error: null });
  expect(hook.calls).toHaveLength(1);
});

test("a client that was suspended reads its answer, and does not take the service for lost", async () => {
  const held = [];
  const service = await endpoint(undefined, (response) => held.push(response));
  const cwd = scratchFolder();
  const program = `
    import { Client } from ${JSON.stringify(pathToFileURL(resolve("dist/client/index.js")).href)};
    const onConnection = ({ state }) => { console.log(state); process.exit(); };
    await fetch("data:,");
    const client = new Client({ url: ${JSON.stringify(service.url)} });
    console.log((await client.jobs.wait("job_1", { silenceMs: 3000, onConnection })).status);`;
  writeFileSync(resolve(cwd, "wait.mjs"), program);
  const child = startProcess("wait.mjs", [], { cwd });
  onTestFinished(() => child.kill());
  const response = await until(() => held[0]);
  child.kill("SIGSTOP");
  response.end('{"status":"completed"}');
  await sleep(3200);
  child.kill("SIGCONT");

  expect((await child.exited).stdout).toBe("completed\n");
});
