import { once } from "node:events";
import { hostname } from "node:os";
import { Queue, Worker } from "bullmq";
import { Redis, type RedisOptions } from "ioredis";
import type { Logger } from "pino";
import { codeOf, messageOf, SettingsError } from "../domain/errors.ts";
import { within } from "../domain/timing.ts";
import type { Backend, QueueName } from "./backend.ts";
import { redisLiveText } from "./live-text.ts";

const PREFIX = "longhaul";
const FIRST_CONNECTION_MS = 2000;
const COMMAND_TIMEOUT_MS = 5000;
const WRONG_SETTING = /WRONGPASS|NOAUTH|invalid password|DB index is out of range/i;

/** A worker opens no port, so its health check looks for this name among Redis's clients. */
export const WORKER_CONNECTION = `longhaul-worker@${encodeURIComponent(hostname())}`;

/** Starts whether or not Redis answers, since the store can accept jobs without it. */
export async function openRedis(url: string, log: Logger): Promise<Backend> {
  const connections: Redis[] = [];
  const connect = (options: RedisOptions): Redis => {
    const connection = new Redis(url, { retryStrategy: (tries) => Math.min(tries * 100, 1000), ...options });
    connections.push(connection.on("error", () => {}));
    return connection;
  };
  const disconnect = (): void => {
    for (const connection of connections) connection.disconnect();
  };

  // A caller waits on these, so they fail at once during an outage. A worker's commands wait it out instead.
  const impatient = { enableOfflineQueue: false, maxRetriesPerRequest: 0, commandTimeout: COMMAND_TIMEOUT_MS };
  const producer = connect(impatient);
  const liveText = redisLiveText(producer, connect({ ...impatient, autoResubscribe: false }));
  const generation = reportHealth(producer, log);
  const firstError = await within(FIRST_CONNECTION_MS, once(producer, "ready").then(noError, messageOf));
  if (firstError && WRONG_SETTING.test(firstError)) {
    disconnect();
    throw refusal(firstError);
  }

  // BullMQ's version check runs once, and a connection that drops during it stays failed for good.
  const shared = { prefix: PREFIX, skipVersionCheck: true };
  const queues: Queue[] = [];
  const createQueue = (name: QueueName): Queue => {
    const queue = new Queue(name, { ...shared, connection: producer }).on("error", () => {});
    queues.push(queue);
    return queue;
  };
  return {
    queue: createQueue("jobs"),
    createQueue,
    liveText,
    exclusive: false,
    isReady: () => producer.status === "ready",
    generation,
    takeTurn: async (chore, ms) => (await producer.set(`${PREFIX}:turn:${chore}`, "", "PX", ms, "NX")) === "OK",
    createWorker(name, processor, options) {
      const connection = connect({
        maxRetriesPerRequest: null,
        connectionName: name === "jobs" ? WORKER_CONNECTION : undefined,
      });
      return new Worker(name, processor, { ...options, ...shared, connection });
    },
    async close() {
      await within(500, Promise.allSettled(queues.map((queue) => queue.close())));
      disconnect();
    },
  };
}

/** Throws unless Redis answers. Gives what is amiss with it all the same, if anything is. */
export async function probeRedis(url: string): Promise<string | undefined> {
  const redis = new Redis(url, { retryStrategy: () => null }).on("error", () => {});
  try {
    await once(redis, "ready", { signal: AbortSignal.timeout(COMMAND_TIMEOUT_MS) });
    return findPolicyProblem(await redis.info("memory").catch(() => ""));
  } catch (error) {
    if (WRONG_SETTING.test(messageOf(error))) throw refusal(messageOf(error));
    const why = codeOf(error) === "ABORT_ERR" ? "no answer" : (codeOf(error) ?? messageOf(error));
    const remedy = "Start it, correct the address, or unset it to use the embedded queue.";
    throw new SettingsError(`REDIS_URL: Redis cannot be reached at ${new URL(url).host} (${why}). ${remedy}`);
  } finally {
    redis.disconnect();
  }
}

function refusal(words: string): SettingsError {
  return new SettingsError(`REDIS_URL: Redis refused the password or the database number: ${words}`);
}

function findPolicyProblem(info: string): string | undefined {
  const policy = /^maxmemory_policy:(\S+)/m.exec(info)?.[1];
  if (!policy || policy === "noeviction") return undefined;
  return (
    `Redis has the eviction policy ${policy}, so it may drop queue entries and delay jobs. ` +
    "Set maxmemory-policy to noeviction."
  );
}

function noError(): undefined {
  return undefined;
}

/** Logs each outage once, and gives the number of times that the connection has been made. */
function reportHealth(redis: Redis, log: Logger): () => number {
  let connections = 0;
  let down = false;
  redis.on("error", (error) => {
    const cause = codeOf(error) ?? error.message;
    if (!down) log.warn(`Redis cannot be reached (${cause}). Jobs are still accepted, and start when it is back.`);
    down = true;
  });
  redis.on("ready", async () => {
    connections++;
    if (down) log.info("Redis is back.");
    down = false;
    const problem = findPolicyProblem(await redis.info("memory").catch(() => ""));
    if (problem) log.warn(problem);
  });
  return () => connections;
}
