// Starting a process costs a test's own process more than most tests do. So the tests of a file hand on their Redis.

import { Redis } from "ioredis";
import { startRedis } from "./redis.js";

const spare = [];

/** An empty Redis that nothing else is connected to. */
export async function borrowRedis() {
  return spare.pop() ?? (await startRedis());
}

export async function returnRedis(redis) {
  if (redis.isUndisturbed && (await emptyIfUnused(redis.url))) spare.push(redis);
  else await redis.stop();
}

export function stopSpareRedis() {
  return Promise.all(spare.splice(0).map((redis) => redis.stop()));
}

async function emptyIfUnused(url) {
  const client = new Redis(url, { enableReadyCheck: false, disableClientInfo: true });
  const [clients] = await Promise.all([client.client("LIST"), client.flushall()]).finally(() => client.disconnect());
  return clients.trim().split("\n").length === 1;
}
