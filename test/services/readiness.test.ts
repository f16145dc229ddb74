import { expect, test } from "vitest";
import { checkService } from "../../src/cli/check/service.ts";
import { testWithRedis } from "../support/dispatchers.ts";
import { install, running } from "../support/installation.ts";
import { until } from "../support/until.js";
import { settingsOf, unreadiness } from "./helpers.ts";

const checked = ({ api }) => checkService(settingsOf({ LONGHAUL_URL: api.url }));

test("check and /readyz fail while the queue is paused", async () => {
  const site = await running();
  await site.api.ok("PUT", "/queues/api/queues/jobs/pause");
  const job = await site.api.create();
  expect(await unreadiness(site.api)).toBe("The queue is paused, so no job starts. Resume it at /queues.");
  expect(await checked(site)).toMatchObject({ status: "failed", message: expect.stringContaining("is paused") });

  await site.api.ok("PUT", "/queues/api/queues/jobs/resume");
  expect((await site.api.get("/readyz")).body).toEqual({ status: "ok" });
  expect((await site.api.settled(job)).status).toBe("completed");
});

testWithRedis("while no worker is alive, an API on Redis says so in /readyz, and check fails", async () => {
  const site = await install();
  await site.start({ worker: false });
  const absent = expect.stringContaining("No worker is running");
  expect(await site.api.get("/readyz")).toMatchObject({ status: 200, body: { status: "ok", warning: absent } });
  expect(await checked(site)).toMatchObject({ status: "failed", message: absent });

  const worker = await site.start({ api: false });
  await until(async () => (await checked(site)).status === "ok");
  await worker.close();
  await until(async () => (await checked(site)).status === "failed");
});
