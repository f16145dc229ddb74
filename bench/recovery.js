// Times what the tests only wait for: how soon a job goes on after a crash, and how soon cancel and SIGTERM take hold.

import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fails, startSimulator } from "../dist/simulator/index.js";
import { caller } from "../test/support/caller.js";
import { CLI, startProcess } from "../test/support/processes.js";
import { startRedis } from "../test/support/redis.js";
import { until } from "../test/support/until.js";

const ROUNDS = 3;

/** Gives the seconds that each round reports. In every round a new job hangs in its first model call. */
async function measure({ onRedis, lease = "30" }, round) {
  const cwd = mkdtempSync(join(tmpdir(), "longhaul-bench-"));
  const simulator = await startSimulator({ model: () => fails({ kind: "silence" }) });
  const redis = onRedis ? await startRedis() : undefined;
  const env = {
    ANTHROPIC_API_KEY: "dummy",
    ANTHROPIC_BASE_URL: simulator.url,
    LONGHAUL_PORT: "0",
    LONGHAUL_LEASE_SECONDS: lease,
    REDIS_URL: redis?.url,
  };
  const api = caller("");
  const children = [];
  const start = async (...args) => {
    const child = startProcess(CLI, args, { cwd, env });
    children.push(child);
    api.url = (await child.ready()) ?? api.url;
    return child;
  };
  const nextRequest = (index) => until(() => simulator.requests[index], "a model call", 60_000);
  const seconds = [];
  try {
    if (onRedis) await start("serve", "--no-worker");
    let holder = await start(onRedis ? "worker" : "serve");
    while (seconds.length < ROUNDS) {
      const index = simulator.requests.length;
      const job = await api.create();
      const request = await nextRequest(index);
      const result = await round({ api, redis, job, holder, request, start, resumed: () => nextRequest(index + 1) });
      seconds.push(result.ms / 1000);
      holder = result.holder ?? holder;
      await api.cancel(job);
    }
    return seconds;
  } finally {
    for (const child of children) child.kill();
    await Promise.all([...children.map(({ exited }) => exited), redis?.stop(), simulator.close()]);
    rmSync(cwd, { recursive: true, force: true });
  }
}

async function restart({ holder, start, resumed }) {
  holder.kill();
  await holder.exited;
  const next = await start("serve");
  const readyAt = Date.parse((await next.says(/"time":"([^"]+)".*is ready/))[1]);
  return { ms: (await resumed()).receivedAt - readyAt, holder: next };
}

async function takeOver({ holder, start, resumed }) {
  const next = await start("worker");
  const killedAt = Date.now();
  holder.kill();
  return { ms: (await resumed()).receivedAt - killedAt, holder: next };
}

async function cancel({ api, job, request }) {
  await sleep(Math.random() * 500);
  const askedAt = Date.now();
  await api.cancel(job);
  await until(() => request.aborted);
  return { ms: Date.now() - askedAt };
}

async function terminate({ holder, redis, start, api, job }) {
  await redis.stop();
  const signalledAt = Date.now();
  holder.kill("SIGTERM");
  await holder.exited;
  const ms = Date.now() - signalledAt;
  await api.cancel(job);
  await redis.start();
  return { ms, holder: await start("worker") };
}

const CASES = [
  ["Ready again after kill -9, to the next call (no Redis)", 5, {}, restart],
  ["kill -9 to the next call (Redis, 2 s lease)", 12, { onRedis: true, lease: "2" }, takeOver],
  ["kill -9 to the next call (Redis, 30 s lease)", 40, { onRedis: true }, takeOver],
  ["Cancel to the end of a call in another process", 2, { onRedis: true }, cancel],
  ["SIGTERM to exit, with a hung call and Redis away", 25, { onRedis: true }, terminate],
];

for (const [name, target, setup, round] of CASES) {
  const worst = Math.max(...(await measure(setup, round)));
  console.log(`${name}: ${worst.toFixed(1)} s at worst in ${ROUNDS} rounds (target ${target} s)`);
  if (worst > target) process.exitCode = 1;
}
