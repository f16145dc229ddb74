import { readFileSync } from "node:fs";
import { createServer } from "node:tls";
import { describe, expect } from "vitest";
import { checkQueue } from "../../src/cli/check/queue.ts";
import { testWithRedis } from "../support/dispatchers.ts";
import { install, running } from "../support/installation.ts";
import { until } from "../support/until.js";
import { forwarder, ownRedis, portOf, privateCertificate, settingsOf, unreadiness } from "./helpers.ts";

const checked = async (REDIS_URL) => {
  const { status, message } = await checkQueue(settingsOf({ REDIS_URL }));
  return `${status}: ${message}`;
};

describe("Redis", () => {
  testWithRedis(
    "check and /readyz fail for as long as it could not take a job or hand one out, and then jobs run",
    async () => {
      const redis = await ownRedis();
      const { api } = await running({ env: { REDIS_URL: redis.url } });
      const vacant = await ownRedis();
      await vacant.stop();
      const allow = "ACL SETUSER default +@all allkeys";
      const faults = [
        ["CONFIG SET maxmemory 1", "CONFIG SET maxmemory 0", /OOM.*Raise its maxmemory/],
        ["CONFIG SET min-replicas-to-write 1", "CONFIG SET min-replicas-to-write 0", /NOREPLICAS/],
        ["ACL SETUSER default -@scripting", allow, /NOPERM.*Allow its user/],
        ["ACL SETUSER default -bzpopmin", allow, /bzpopmin.*Allow its user/],
        ["ACL SETUSER default -zpopmin", allow, /Allow its user/],
        ["ACL SETUSER default resetkeys ~other:*", allow, /NOPERM.*~longhaul:\*/],
        ["SET longhaul:jobs:failed text", "DEL longhaul:jobs:failed", /WRONGTYPE/],
        [`REPLICAOF 127.0.0.1 ${portOf(vacant)}`, "REPLICAOF NO ONE", /read-only replica/],
      ];
      const jobs = [];
      for (const [cause, remedy, words] of faults) {
        await redis.call(cause);
        expect(await unreadiness(api), cause).toMatch(words);
        expect(await checked(redis.url), cause).toMatch(new RegExp(`^failed: REDIS_URL: .*${words.source}`));
        jobs.push(await api.create());
        await redis.call(remedy);
        await until(async () => !(await unreadiness(api)));
      }
      for (const job of jobs) expect((await api.settled(job)).status).toBe("completed");
      expect(await redis.call("XLEN longhaul:probe:events")).toBeLessThan(200);
    },
  );

  testWithRedis(
    "the rights that the message asks for are enough, and check warns of missing channels and fails on a pause",
    async () => {
      const redis = await ownRedis();
      await redis.call("ACL SETUSER jobs on >p@ss/#% ~longhaul:* +@all -@dangerous +info");
      const REDIS_URL = redis.url.replace("//", `//jobs:${encodeURIComponent("p@ss/#%")}@`);
      expect(await checked(REDIS_URL)).toMatch(/^warning: Live text does not reach other processes.*&longhaul:\*/);
      await redis.call("ACL SETUSER jobs &longhaul:*");
      expect(await checked(REDIS_URL)).toMatch(/^ok/);
      const { api } = await running({ env: { REDIS_URL } });
      expect((await api.run()).status).toBe("completed");
      await api.ok("PUT", "/queues/api/queues/jobs/pause");
      expect(await checked(REDIS_URL)).toMatch(/^failed: The queue is paused/);
    },
  );

  testWithRedis.for(["is demoted", "stops answering"])("when the primary %s, jobs run on the new one", async (fate) => {
    const [old, next] = [await ownRedis(), await ownRedis()];
    const name = await forwarder(old);
    const { api } = await running({ env: { REDIS_URL: `redis://127.0.0.1:${name.port}` } });
    await api.run();
    name.target = next;
    if (fate === "is demoted") await old.call(`REPLICAOF 127.0.0.1 ${portOf(next)}`);
    else old.freeze();

    expect((await api.run()).status).toBe("completed");
    await until(async () => !(await unreadiness(api)));
  });

  testWithRedis(
    "over TLS every connection sends the host's name, and a private authority or a wrong scheme is named",
    async () => {
      const site = await install();
      const { key, cert } = privateCertificate();
      const names = new Set();
      const { port } = await forwarder(site.redis, (forward) =>
        createServer({ key: readFileSync(key), cert: readFileSync(cert) }, (socket) => {
          names.add(socket.servername);
          forward(socket);
        }),
      );
      const REDIS_URL = `rediss://localhost:${port}`;
      expect(await checked(REDIS_URL)).toMatch(/^failed: .*not trusted.*NODE_EXTRA_CA_CERTS/);
      expect(await checked(`redis://localhost:${port}`)).toMatch(/^failed: .*use rediss:\/\//);

      await site.spawn({ env: { REDIS_URL, NODE_EXTRA_CA_CERTS: cert } });
      expect((await site.api.run()).status).toBe("completed");
      expect([...names]).toEqual(["localhost"]);
    },
  );

  testWithRedis("a password that is missing, wrong or in the user's place gets the form of the address", async () => {
    const { url } = await ownRedis("--requirepass", "p@ssw0rd");
    const withLogin = (login) => checked(url.replace("//", `//${login}`));
    expect(await withLogin(":p@ssw0rd@")).toMatch(/^ok/);
    expect(await withLogin("")).toMatch(/^failed: .*wants a password.*@ as %40/);
    for (const login of [":wrong@", "p@ssw0rd@"]) expect(await withLogin(login)).toMatch(/^failed: .*:PASSWORD@host/);
  });
});
