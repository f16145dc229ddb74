import { execFile } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { PGlite } from "@electric-sql/pglite";
import { assertSchemaCompatibility, createPostgresBackend, Queue, Worker } from "bullmq";
import type { Logger } from "pino";
import { SettingsError } from "../domain/errors.ts";
import { Closers } from "../util/closers.ts";
import { messageOf } from "../util/errors.ts";
import type { Backend, QueueName } from "./dispatcher.ts";
import { localLiveText } from "./live-text.ts";
import { asPool } from "./pglite-pool.ts";
import { startTidying } from "./pglite-tidying.ts";
import { lockQueue } from "./queue-lock.ts";
import { PAUSED, PROBE_QUEUE, QueueProbe } from "./redis/probe.ts";

const MAKE_TEMPLATE = fileURLToPath(new URL("make-template.js", import.meta.url));
const TEMPLATE = "empty.tar.gz";

export function templatePath(dataDir: string): string {
  return join(dataDir, "queue", TEMPLATE);
}

/**
 * BullMQ on a Postgres inside this process. It lives in memory and is refilled from the store at each start, so
 * neither a crash nor a full disk can damage it. The disk holds only an empty database, which is slow to create.
 */
export async function openEmbedded(dataDir: string, log: Logger): Promise<Backend> {
  const unlock = lockQueue(dataDir, "embedded");
  const closers = new Closers(log);
  closers.add("the queue's lock", unlock);
  const database = await openDatabase(dataDir, log).catch((error) => {
    unlock();
    throw error;
  });
  closers.add("the embedded queue", () => database.close());
  const connection = asPool(database);
  const createQueue = (name: QueueName): Queue => {
    const queue = new Queue(name, { connection }, createPostgresBackend) as unknown as Queue;
    closers.add(`the queue of ${name}`, () => queue.close());
    return queue.on("error", (error) => log.warn(`The embedded queue failed: ${error.message}`));
  };
  const tidying = startTidying(database, log);
  closers.add("the queue's tidying", () => tidying.stop());
  const queue = createQueue("jobs");
  let probe: QueueProbe | undefined;
  closers.add("the queue's probe", () => probe?.close());
  const tryQueue = async (): Promise<string | undefined> => {
    probe ??= new QueueProbe(
      new Queue(PROBE_QUEUE, { connection }, createPostgresBackend) as unknown as Queue,
      new Worker(PROBE_QUEUE, null, { connection, autorun: false }, createPostgresBackend) as unknown as Worker,
    );
    await probe.run();
    return (await queue.isPaused()) ? PAUSED : undefined;
  };
  let hasWorker = false;
  return {
    queue,
    createQueue,
    liveText: localLiveText(),
    exclusive: true,
    takeTurn: async () => true,
    whenOpen: (listener) => listener(),
    isReady: () => database.ready,
    findProblem: () =>
      tryQueue().catch(
        (error) => `The embedded queue has failed (${messageOf(error)}). Restart Longhaul; no job is lost.`,
      ),
    hasWorker: async () => hasWorker,
    generation: () => 1,
    createWorker(name, processor, options) {
      hasWorker ||= name === "jobs";
      return new Worker(name, processor, { ...options, connection }, createPostgresBackend) as unknown as Worker;
    },
    close: () => closers.close(),
  };
}

async function openDatabase(dataDir: string, log: Logger): Promise<PGlite> {
  const template = templatePath(dataDir);
  if (existsSync(template)) {
    try {
      return await load(template);
    } catch (error) {
      log.warn(`The embedded queue did not open, and is made anew: ${messageOf(error)}`);
    }
  }
  log.info("Setting up the embedded queue. This happens once, and takes a few seconds.");
  await makeTemplate(dataDir);
  return load(template);
}

export async function makeTemplate(dataDir: string): Promise<void> {
  const folder = join(dataDir, "queue");
  try {
    // The folder may be one of the user's own, so only the template and what is left of earlier attempts are removed.
    for (const name of existsSync(folder) ? readdirSync(folder) : []) {
      if (name.startsWith(TEMPLATE)) rmSync(join(folder, name), { recursive: true });
    }
    mkdirSync(folder, { recursive: true });
    await promisify(execFile)(process.execPath, [MAKE_TEMPLATE, templatePath(dataDir)], { env: {} });
  } catch (cause) {
    const needs = "It needs 1 GB of memory and 10 MB of disk. Or set REDIS_URL.";
    throw new SettingsError(`LONGHAUL_DATA_DIR: Cannot set up the embedded queue in ${folder}. ${needs}`, { cause });
  }
}

async function load(template: string): Promise<PGlite> {
  const database = await PGlite.create({ loadDataDir: new Blob([readFileSync(template)]) });
  try {
    await database.exec("SET search_path TO bullmq");
    await assertSchemaCompatibility(asPool(database));
    return database;
  } catch (error) {
    await database.close();
    throw error;
  }
}
