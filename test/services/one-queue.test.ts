import { describe, expect } from "vitest";
import { checkQueue } from "../../src/cli/check/queue.ts";
import { says } from "../../src/simulator/index.ts";
import { testWithRedis } from "../support/dispatchers.ts";
import { gate, install } from "../support/installation.ts";
import { until } from "../support/until.js";
import { settingsOf, unreadiness } from "./helpers.ts";

describe("on one data folder", () => {
  testWithRedis(
    "beside a worker on Redis, a service without it refuses to start, and no command takes the job for left",
    async () => {
      const slow = gate(says("Done."));
      const site = await install({ model: ({ task }) => (task === "slow" ? slow() : says("Done.")) });
      const front = await site.start({ worker: false });
      await site.start({ api: false });
      const job = await site.api.create({ prompt: "slow" });
      await until(() => site.simulator.requests.length === 1);
      await front.close();

      const refusal = /^REDIS_URL: It is not set\. Another Longhaul is running .* with Redis/;
      await expect(site.start({ env: { REDIS_URL: undefined } })).rejects.toThrow(refusal);
      expect(await checkQueue(settingsOf({}, site.folder))).toMatchObject({ message: expect.stringMatching(refusal) });
      const alone = { REDIS_URL: "", LONGHAUL_URL: "" };
      const watching = site.cli(["jobs", "watch", job.id], alone);
      expect((await site.cli(["run", "quick"], alone).exited).code).toBe(0);
      slow.open();

      expect((await watching.exited).code).toBe(0);
      await site.start();
      expect(await site.api.events(job, "job.started")).toHaveLength(1);
    },
  );

  testWithRedis(
    "beside a service without Redis, a worker on Redis refuses to start, and /readyz misses one",
    async () => {
      const site = await install({ queue: "store" });
      await site.start({ worker: false });
      const env = { REDIS_URL: (await install()).redis.url };
      await expect(site.start({ api: false, env })).rejects.toThrow(/^REDIS_URL: Another Longhaul .* without it/);
      expect(await unreadiness(site.api)).toContain("No job runs");
    },
  );
});
