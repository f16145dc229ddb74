import { once } from "node:events";
import { Redis, type RedisOptions } from "ioredis";
import { messageOf } from "../../util/errors.ts";
import { TimeoutError, withDeadline } from "../../util/timing.ts";
import { explainFault, isReply, type QueueFault } from "./faults.ts";
import { Route } from "./route.ts";

const PREFIX = "longhaul";
const ANSWER_TIMEOUT_MS = 5000;
const LEARN_NODES_MS = 5000;
/** Without this pause, an address that stays a replica would be reconnected to in a tight loop. */
const LEAVE_REPLICA_MS = 2000;
const MAX_REDIRECTIONS = 3;
/** When `reconnectOnError` returns this value, ioredis also sends the command again. */
const RECONNECT_AND_RESEND = 2;

/** With these options a command fails at once during an outage, so that a waiting caller does not hang. */
export const FAIL_FAST = { enableOfflineQueue: false, maxRetriesPerRequest: 0 };

/** Holds one process's connections to a Redis, which may be a cluster, and may move. */
export class RedisLink {
  readonly producer: Redis;
  readonly #options: RedisOptions;
  readonly #route: Route;
  readonly #connections: Redis[] = [];
  readonly #closing = new AbortController();
  #keys: { prefix: string; db: number; isCluster: boolean } | undefined;
  #verifying: Promise<QueueFault | undefined> | undefined;
  #learnNodesAt = 0;
  #leaveReplicaAt = 0;

  constructor(url: string) {
    // ioredis reads the address, with any options in its query. It would take REDISS:// for a plain connection.
    const { options } = new Redis(url, { lazyConnect: true });
    this.#options = { ...options, lazyConnect: false, tls: /^rediss:/i.test(url) ? {} : options.tls };
    this.#route = new Route(this.#options);
    this.producer = this.connect(FAIL_FAST);
  }

  /** Every key starts with this prefix, which is known once `verify` has had an answer. */
  get prefix(): string | undefined {
    return this.#keys?.prefix;
  }

  connect(options: RedisOptions): Redis {
    const connection = new Redis({
      ...this.#options,
      db: this.#keys?.db ?? 0,
      Connector: this.#route.Connector,
      // ioredis's own way to follow a move would bypass the route.
      maintNotifications: "disabled",
      retryStrategy: (tries) => Math.min(tries * 100, 1000),
      reconnectOnError: (error) => this.#followRefusal(error),
      ...options,
    });
    this.#connections.push(connection.on("error", () => {}));
    return connection;
  }

  /** Finds the server that has our keys, and leaves one that is silent. Call it regularly: no command has a time-out. */
  verify(): Promise<QueueFault | undefined> {
    this.#verifying ??= this.#verify(MAX_REDIRECTIONS).finally(() => {
      this.#verifying = undefined;
    });
    return this.#verifying;
  }

  explain(error: unknown): QueueFault {
    return explainFault(error, { tls: Boolean(this.#options.tls) });
  }

  close(): void {
    this.#closing.abort();
    for (const connection of this.#connections) connection.disconnect();
  }

  async #verify(triesLeft: number): Promise<QueueFault | undefined> {
    const address = this.#route.current;
    const wasReady = this.producer.status === "ready";
    try {
      await withDeadline(ANSWER_TIMEOUT_MS, (signal) => this.#touchKeys(signal), this.#closing.signal);
      return undefined;
    } catch (error) {
      const isSilent = error instanceof TimeoutError;
      // The next attempt to connect tells why a connection was lost, if that was more than a move.
      const wasCutOff = address !== this.#route.current || (wasReady && !isReply(error) && !isSilent);
      if (wasCutOff && triesLeft > 0 && !this.#closing.signal.aborted) return this.#verify(triesLeft - 1);
      if (isSilent) this.#route.disconnectAll();
      if (!isReply(error) || /^CLUSTERDOWN/.test(messageOf(error))) this.#route.tryAnother();
      return this.explain(error);
    }
  }

  async #touchKeys(signal: AbortSignal): Promise<void> {
    const { producer } = this;
    // The status changes a moment after the socket does.
    if (producer.status !== "ready" || producer.stream.destroyed) await once(producer, "ready", { signal });
    this.#keys ??= await this.#chooseKeys();
    if (this.#keys.isCluster && performance.now() >= this.#learnNodesAt) await this.#learnNodes();
    await producer.exists(`${this.#keys.prefix}:probe`);
  }

  /** Detects a cluster by using keys of two slots, since a proxy in front of shards may not call itself one. */
  async #chooseKeys(): Promise<{ prefix: string; db: number; isCluster: boolean }> {
    const db = this.#options.db ?? 0;
    try {
      await this.producer.eval("return 1", 2, `${PREFIX}:jobs:wait`, `${PREFIX}:jobs:active`);
    } catch (error) {
      if (!/CROSSSLOT|CLUSTERDOWN/.test(messageOf(error))) throw error;
      // A cluster has no numbered databases, so the number becomes the hash tag, and still keeps installations apart.
      return { prefix: `${PREFIX}:{${db}}`, db: 0, isCluster: true };
    }
    if (db !== 0) await this.producer.select(db);
    return { prefix: PREFIX, db, isCluster: false };
  }

  /** A server that will not list its nodes is still reached at the configured address. */
  async #learnNodes(): Promise<void> {
    const ranges = await this.producer.cluster("SLOTS").catch((error) => (isReply(error) ? [] : Promise.reject(error)));
    const nodes = ranges.flatMap(([, , ...servers]) => servers.map(([host, port]) => ({ host, port })));
    this.#route.learn([...new Map(nodes.map((node) => [`${node.host} ${node.port}`, node])).values()]);
    this.#learnNodesAt = performance.now() + LEARN_NODES_MS;
  }

  #followRefusal({ message }: Error): false | typeof RECONNECT_AND_RESEND {
    const [, host, port] = /^MOVED \d+ (.*):(\d+)$/.exec(message) ?? [];
    if (host !== undefined) {
      this.#route.moveTo({ host, port: Number(port) });
      return RECONNECT_AND_RESEND;
    }
    if (/READONLY|MASTERDOWN/.test(message) && performance.now() >= this.#leaveReplicaAt) {
      this.#leaveReplicaAt = performance.now() + LEAVE_REPLICA_MS;
      // After a failover the name leads to the new primary. Connections that only listen would never learn of it.
      this.#route.disconnectAll();
    }
    return false;
  }
}
