import { pino } from "pino";
import { describe, expect, onTestFinished } from "vitest";
import { checkQueue } from "../../src/cli/check/queue.ts";
import { openRedis } from "../../src/queue/redis/backend.ts";
import { testWithRedis } from "../support/dispatchers.ts";
import { install } from "../support/installation.ts";
import { startProcess } from "../support/processes.js";
import { until } from "../support/until.js";
import { clusterNode, portOf, settingsOf, unreadiness, untilServing } from "./helpers.ts";

describe("on a Redis in cluster mode", () => {
  testWithRedis("a lone node that was down at the start runs jobs, and the dashboard shows them", async () => {
    const node = await clusterNode("0 16383");
    await node.call("CLUSTER SAVECONFIG");
    await node.stop();
    const site = await install({ env: { REDIS_URL: `${node.url}/3` } });
    await site.start();
    const job = await site.api.create();
    await node.start(...node.args);

    expect((await site.api.settled(job)).status).toBe("completed");
    expect(await unreadiness(site.api)).toBeUndefined();
    expect((await site.api.get(`/queues/api/queues/jobs/${job.id}`)).body.job.data.status).toBe("completed");
    expect(await checkQueue(settingsOf(site.env))).toMatchObject({ status: "ok" });
    const prefixes = (await node.call("KEYS *")).map((key) => key.split(":", 2).join(":"));
    expect(new Set(prefixes)).toEqual(new Set(["longhaul:{3}"]));
  });

  testWithRedis("a node without slots fails the check", async () => {
    const { url } = await clusterNode();
    expect(await checkQueue(settingsOf({ REDIS_URL: url }))).toMatchObject({
      status: "failed",
      message: expect.stringMatching(/CLUSTERDOWN.*No node of the cluster serves/),
    });
  });

  testWithRedis(
    "several nodes run jobs and carry live text, through any of them, and after the queue's node has died",
    async () => {
      // The hash tag {0} has the slot 13907.
      const nodes = [await clusterNode("0 8000"), await clusterNode("8001 16383"), await clusterNode()];
      const [other, owner, replica] = nodes;
      for (const node of [other, replica]) await node.call(`CLUSTER MEET 127.0.0.1 ${portOf(owner)} ${owner.busPort}`);
      await until(() => replica.call(`CLUSTER REPLICATE ${owner.id}`).catch(() => false));
      await until(async () => (await other.call("CLUSTER NODES")).includes(`slave ${owner.id}`));
      for (const node of nodes) await untilServing(node);

      const site = await install();
      await site.start({ worker: false, env: { REDIS_URL: owner.url } });
      await site.start({ api: false, env: { REDIS_URL: other.url } });
      expect((await site.api.run()).status).toBe("completed");
      expect(
        (await startProcess("dist/queue/worker-health.js", [], { env: { REDIS_URL: other.url } }).exited).code,
      ).toBe(0);

      const [speaker, listener] = await Promise.all(
        [other, replica].map(({ url }) => openRedis(url, pino({ level: "silent" }))),
      );
      onTestFinished(() => Promise.all([speaker.close(), listener.close()]));
      const heard = [];
      listener.liveText.subscribe("job_1", ({ text }) => heard.push(text));
      const untilHeard = (text) =>
        until(() => {
          speaker.liveText.publish({ job_id: "job_1", text });
          return heard.includes(text);
        });
      await untilHeard("before");

      await until(async () => (await replica.call("INFO replication")).includes("master_link_status:up"));
      await owner.stop();
      await replica.call("CLUSTER FAILOVER TAKEOVER");
      expect((await site.api.run()).status).toBe("completed");
      await until(async () => !(await unreadiness(site.api)));
      await untilHeard("after");
    },
  );
});
