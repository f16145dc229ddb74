import { writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { endpoint, install, scratchFolder } from "../support/installation.ts";
import { startProcess } from "../support/processes.js";
import { until } from "../support/until.js";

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
