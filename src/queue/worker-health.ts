// A container's health check. It passes while a worker on this host keeps talking to Redis, as it does every 2 s.

import { Redis } from "ioredis";
import { WORKER_CONNECTION } from "./redis.ts";

const LONGEST_SILENCE_SECONDS = 30;

const url = process.env.REDIS_URL;
if (!url) throw new Error("REDIS_URL is not set.");

const redis = new Redis(url, { retryStrategy: () => null }).on("error", () => {});
const clients = String(await redis.client("LIST").catch(() => "")).split("\n");
redis.disconnect();

const isAlive = (client: string): boolean =>
  client.includes(` name=${WORKER_CONNECTION} `) && Number(/ idle=(\d+)/.exec(client)?.[1]) < LONGEST_SILENCE_SECONDS;
if (!clients.some(isAlive)) {
  console.error("No worker on this host is talking to Redis.");
  process.exitCode = 1;
}
