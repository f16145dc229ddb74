// This container health check passes while a worker on this host talks to Redis, which it does every 2 s.

import { within } from "../util/timing.ts";
import { WORKER_CONNECTION } from "./redis/backend.ts";
import { RedisLink } from "./redis/link.ts";

const MAX_SILENCE_SECONDS = 30;
const TIMEOUT_MS = 5000;

const url = process.env.REDIS_URL;
if (!url) throw new Error("REDIS_URL is not set.");

// On a cluster, the link connects to the node that the workers use.
const link = new RedisLink(url);
const fault = await link.verify();
const listed = fault ? "" : await within(TIMEOUT_MS, link.producer.client("LIST")).catch(() => "");
const clients = String(listed).split("\n");
link.close();

const isAlive = (client: string): boolean =>
  client.includes(` name=${WORKER_CONNECTION} `) && Number(/ idle=(\d+)/.exec(client)?.[1]) < MAX_SILENCE_SECONDS;
if (!clients.some(isAlive)) {
  console.error(fault?.message ?? "No worker on this host is talking to Redis.");
  process.exitCode = 1;
}
