import { hostname } from "node:os";
import { type Job as Entry, type Processor, Queue, Worker, type WorkerOptions } from "bullmq";
import type { Logger } from "pino";
import { SettingsError } from "../../domain/errors.ts";
import { QUEUE_PAUSED } from "../../domain/jobs/queue.ts";
import { messageOf } from "../../util/errors.ts";
import { type Repeating, repeat, sleep, within } from "../../util/timing.ts";
import type { RedisDetails } from "../dispatcher.ts";
import { type LiveText, redisLiveText, TEXT_CHANNEL } from "../live-text.ts";
import { isReply, type QueueFault } from "./faults.ts";
import { FAIL_FAST, RedisLink } from "./link.ts";

const FIRST_CONNECTION_MS = 2000;
const PROBE = "probe";
const VERIFY_MS = 1000;
const AFTER_REFUSAL_MS = 1000;
/** Workers renew their heartbeat every second, and count as gone after this long. */
const HEARTBEAT_TTL_MS = 10_000;

/** A worker opens no port, so its health check looks for this name among Redis's clients. */
export const WORKER_CONNECTION = `longhaul-worker@${encodeURIComponent(hostname())}`;

/** Starts whether or not Redis answers, since the store can accept jobs without it. */
export async function openRedis(url: string, log: Logger): Promise<RedisBackend> {
  const link = new RedisLink(url);
  const fault = await within(FIRST_CONNECTION_MS, link.verify());
  if (fault?.kind !== "setting") return new RedisBackend(link, log);
  link.close();
  throw new SettingsError(`REDIS_URL: ${fault.message}`);
}

/** Holds the connections to Redis and the BullMQ objects on them, and says what is wrong when they do not work. */
export class RedisBackend implements RedisDetails {
  readonly liveText: LiveText;
  readonly #link: RedisLink;
  readonly #log: Logger;
  readonly #waitingToOpen: (() => void)[] = [];
  readonly #watching: Repeating;
  #jobs: Queue | undefined;
  #probe: { queue: Queue; worker: Worker } | undefined;
  #fault: QueueFault | undefined;
  #isWorker = false;
  #connections = 0;
  #inspected = -1;
  #policyProblem: string | undefined;

  constructor(link: RedisLink, log: Logger) {
    this.#link = link;
    this.#log = log;
    this.liveText = redisLiveText(link.producer, link.connect({ ...FAIL_FAST, autoResubscribe: false }));
    link.producer.on("ready", () => this.#connections++);
    this.#watching = repeat((signal) => this.#watch(signal), {
      everyMs: VERIFY_MS,
      onError: (err) => log.warn({ err }, "Watching Redis failed, and is tried again."),
    });
  }

  get queue(): Queue {
    this.#jobs ??= new Queue("jobs", { ...this.#shared(), connection: this.#link.producer }).on("error", () => {});
    return this.#jobs;
  }

  /** Calls the listener once Redis has answered, since its kind decides the keys. */
  whenOpen(listener: () => void): void {
    if (this.#link.prefix) listener();
    else this.#waitingToOpen.push(listener);
  }

  isReady(): boolean {
    return this.#link.prefix !== undefined && this.#link.producer.status === "ready";
  }

  /** Of the processes that share this Redis, one at most gets true in each `ms`. */
  async tryLock(chore: string, ms: number): Promise<boolean> {
    return (await this.#link.producer.set(`${this.#shared().prefix}:turn:${chore}`, "", "PX", ms, "NX")) === "OK";
  }

  createWorker(processor: Processor, options: Omit<WorkerOptions, "connection">): Worker {
    this.#isWorker = true;
    this.#renewHeartbeat();
    // A worker's commands must wait until an outage is over.
    const connection = this.#link.connect({ maxRetriesPerRequest: null, connectionName: WORKER_CONNECTION });
    return new BackingOffWorker("jobs", processor, { ...options, ...this.#shared(), connection });
  }

  findOutage(): string | undefined {
    if (this.#fault) return describeFault(this.#fault);
    return this.isReady() ? undefined : describeFault({ kind: "unreachable", message: "Redis cannot be reached." });
  }

  info(): Promise<string> {
    return this.#link.producer.info();
  }

  /** The dashboard asks with every refresh, and must not hang with Redis. */
  async workers(): Promise<Record<string, string>[] | undefined> {
    return this.findOutage() ? undefined : within(VERIFY_MS, this.queue.getWorkers());
  }

  async findProblem(): Promise<string | undefined> {
    const fault = (this.isReady() ? undefined : this.#fault) ?? (await this.findFault());
    return fault && describeFault(fault);
  }

  async hasWorker(): Promise<boolean> {
    return this.#isWorker || (await this.#link.producer.exists(`${this.#shared().prefix}:worker`)) === 1;
  }

  /** Tries every queue operation that a job needs. */
  async findFault(): Promise<QueueFault | undefined> {
    const fault = await this.#link.verify();
    if (fault) return fault;
    try {
      await this.#runProbe();
      await this.queue.getJobCounts();
      return (await this.queue.isPaused()) ? { kind: "paused", message: QUEUE_PAUSED } : undefined;
    } catch (error) {
      return this.#link.explain(error);
    }
  }

  /** Lists the problems of this Redis that do not stop jobs from running. */
  async findWarnings(): Promise<string[]> {
    const textProblem = await this.#link.producer.publish(`${TEXT_CHANNEL}probe`, "").then(
      () => undefined,
      (error) => `Live text does not reach other processes. ${this.#link.explain(error).message}`,
    );
    return [await this.#findPolicyProblem(), textProblem].filter((problem) => problem !== undefined);
  }

  async close(): Promise<void> {
    const watched = this.#watching.stop();
    try {
      const closing = [this.#probe?.worker.close(true), this.#probe?.queue.close(), this.#jobs?.close()];
      await within(500, Promise.all(closing));
    } finally {
      this.#link.close();
      await within(500, watched);
    }
  }

  /** BullMQ's version check is skipped, since a connection that drops during it stays failed for good. */
  #shared(): { prefix: string; skipVersionCheck: true } {
    const { prefix } = this.#link;
    if (!prefix) throw new Error("Redis has not answered yet.");
    return { prefix, skipVersionCheck: true };
  }

  /** Takes an entry through all that a job's entry goes through, on a queue of its own, and throws what Redis refuses. */
  async #runProbe(): Promise<void> {
    const connection = this.#link.producer;
    const options = { ...this.#shared(), connection };
    this.#probe ??= {
      queue: new Queue(PROBE, { ...options, streams: { events: { maxLen: 10 } } }).on("error", () => {}),
      worker: new Worker(PROBE, null, { ...options, autorun: false }).on("error", () => {}),
    };
    const { queue, worker } = this.#probe;
    // All processes share one entry, so that probes which break off leave no pile.
    await queue.remove(PROBE);
    await queue.add(PROBE, {}, { jobId: PROBE, priority: 1, removeOnComplete: true });
    // This is how an idle worker waits. Redis 5 takes only whole seconds, and says so only if the command is allowed.
    await connection.bzpopmin(queue.toKey("marker"), 0.01).catch((error) => {
      if (!messageOf(error).includes("not an integer")) throw error;
    });
    const token = crypto.randomUUID();
    // There is no entry when another process's probe has taken it.
    const entry = await worker.getNextJob(token, { block: false });
    await entry?.moveToCompleted(null, token, false);
  }

  /** Managed servers often forbid CLIENT LIST, so workers set a key. If Redis refuses that, the probe reports it. */
  #renewHeartbeat(): void {
    if (!this.#isWorker) return;
    this.#link.producer.set(`${this.#shared().prefix}:worker`, "", "PX", HEARTBEAT_TTL_MS).catch(() => {});
  }

  /** Logs each outage once. */
  async #watch(signal: AbortSignal): Promise<void> {
    const fault = await this.#link.verify();
    if (signal.aborted) return;
    if (fault && fault.kind !== this.#fault?.kind) this.#log.warn(describeFault(fault));
    if (!fault && this.#fault) this.#log.info("Redis is back.");
    this.#fault = fault;
    if (fault) return;
    this.#renewHeartbeat();
    for (const listener of this.#waitingToOpen.splice(0)) listener();
    if (this.#inspected === this.#connections) return;
    this.#inspected = this.#connections;
    const problem = await within(VERIFY_MS, this.#findPolicyProblem());
    if (problem && problem !== this.#policyProblem) this.#log.warn(problem);
    this.#policyProblem = problem;
  }

  async #findPolicyProblem(): Promise<string | undefined> {
    const policy = /^maxmemory_policy:(\S+)/m.exec(await this.#link.producer.info("memory").catch(() => ""))?.[1];
    if (!policy || policy === "noeviction") return undefined;
    return (
      `Redis has the eviction policy ${policy}, so it may drop queue entries and delay jobs. ` +
      "Set maxmemory-policy to noeviction."
    );
  }
}

function describeFault({ kind, message }: QueueFault): string {
  if (kind === "paused") return message;
  return `${message} Jobs are still accepted, and start when ${kind === "unreachable" ? "it is back" : "that is mended"}.`;
}

/** When Redis refuses to hand out an entry, BullMQ asks again at once, which would keep a core busy on each side. */
class BackingOffWorker extends Worker {
  protected override async moveToActive(token: string, name?: string): Promise<Entry> {
    try {
      return await super.moveToActive(token, name);
    } catch (error) {
      if (isReply(error) && !this.closing) await sleep(AFTER_REFUSAL_MS);
      throw error;
    }
  }
}
