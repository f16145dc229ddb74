import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { Redis } from "ioredis";
import { onTestFinished } from "vitest";
import { readSettings } from "../../src/config/settings.ts";
import { scratchFolder } from "../support/installation.ts";
import { freePort, startRedis } from "../support/redis.js";
import { until } from "../support/until.js";

export const settingsOf = (env, folder = scratchFolder()) => readSettings(env, folder);
export const portOf = ({ url }) => Number(new URL(url).port);

/** Gives what `/readyz` says is wrong, or nothing. */
export const unreadiness = async (api) => (await api.get("/readyz")).body.error?.message;

/** A Redis that ends with the test. `call` sends it one command. */
export async function ownRedis(...args) {
  const redis = await startRedis(...args);
  const client = new Redis(redis.url, { lazyConnect: true }).on("error", () => {});
  onTestFinished(() => {
    client.disconnect();
    return redis.stop();
  });
  return Object.assign(redis, { args, call: (line) => client.call(...line.split(" ")) });
}

/** A node in cluster mode that has these slots. */
export async function clusterNode(slots) {
  const busPort = await freePort();
  const options = {
    enabled: "yes",
    port: busPort,
    "node-timeout": 2000,
    "config-file": join(scratchFolder(), "nodes"),
  };
  const args = Object.entries(options).flatMap(([name, value]) => [`--cluster-${name}`, value]);
  const node = await ownRedis(...args, "--dir", scratchFolder(), "--repl-diskless-sync-delay", "0");
  if (slots) await node.call(`CLUSTER ADDSLOTSRANGE ${slots}`);
  return Object.assign(node, { busPort, id: await node.call("CLUSTER MYID") });
}

export const untilServing = (node) => until(async () => (await node.call("CLUSTER INFO")).includes("cluster_state:ok"));

/** Stands for a host name whose address changes at a failover: `target` is where new connections go. */
export async function forwarder(target, listen = createServer) {
  const sockets = [];
  const forwarding = { target, sockets };
  const server = listen((near) => {
    const far = connect(portOf(forwarding.target), "127.0.0.1");
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.push(from);
      from.on("error", () => {}).on("close", () => to.destroy());
      from.pipe(to);
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  return Object.assign(forwarding, { port: server.address().port });
}

/** A certificate for `localhost` that no system trusts. */
export function privateCertificate(folder = scratchFolder()) {
  const [key, cert] = ["server.key", "server.crt"].map((name) => join(folder, name));
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost".split(" ");
  execFileSync("openssl", [...request, "-addext", "subjectAltName=DNS:localhost", "-keyout", key, "-out", cert], {
    stdio: "pipe",
  });
  return { key, cert };
}
