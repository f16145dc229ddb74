// All of an installation's keys are in one slot, so on a cluster it needs only the node that has that slot. ioredis's
// own Cluster client would not do: it must be chosen before the server has answered, and it connects only to the
// addresses that the nodes announce, which a lone node, or one behind a forwarded port, does not know.

import { connect, isIP, type Socket } from "node:net";
import { connect as connectTls } from "node:tls";
import { AbstractConnector, type RedisOptions } from "ioredis";

interface Address {
  host: string;
  port: number;
}

/** Sends every connection to the configured address, unless a cluster has redirected us to another node. */
export class Route {
  /** This is for ioredis's `Connector` option, which also reaches the connections that BullMQ duplicates. */
  readonly Connector: NonNullable<RedisOptions["Connector"]>;
  readonly #options: RedisOptions;
  readonly #configured: Address;
  readonly #sockets = new Set<Socket>();
  #current: Address;
  #nodes: Address[] = [];
  #turn = 0;

  constructor(options: RedisOptions) {
    this.#options = options;
    this.#configured = { host: options.host ?? "localhost", port: options.port ?? 6379 };
    this.#current = this.#configured;
    const open = (): Socket => this.#open();
    this.Connector = class extends AbstractConnector {
      constructor() {
        super(options.disconnectTimeout ?? 0);
      }

      async connect(): Promise<Socket> {
        this.stream = open().once("error", (error) => {
          this.firstError = error;
        });
        return this.stream;
      }
    };
  }

  /** Each move makes a new object, so a caller can detect a move by identity. */
  get current(): Address {
    return this.#current;
  }

  /** Records the nodes to try when the current one fails. */
  learn(nodes: Address[]): void {
    this.#nodes = nodes.map((node) => this.#complete(node));
  }

  moveTo(node: Address): void {
    this.#current = this.#complete(node);
    this.disconnectAll();
  }

  /** Any node of a cluster will say which one has the slot now. */
  tryAnother(): void {
    const known = [this.#configured, ...this.#nodes];
    if (known.length > 1) this.moveTo(known[this.#turn++ % known.length] ?? this.#configured);
  }

  /** Every connection then reconnects, and so resolves the host's name again. */
  disconnectAll(): void {
    for (const socket of this.#sockets) socket.destroy();
  }

  /** A node leaves out a host that it does not know, and then means the one by which it was reached. */
  #complete({ host, port }: Address): Address {
    return { host: host && host !== "?" ? host : this.#current.host, port };
  }

  #open(): Socket {
    const { path, family, tls } = this.#options;
    const target = path ? { path } : { ...this.#current, family };
    // A cluster often names its nodes by IP address, while their certificate has the configured name.
    const servername = [this.#current.host, this.#configured.host].find((host) => !isIP(host));
    const socket = tls ? connectTls({ ...target, servername }) : connect(target);
    this.#sockets.add(socket);
    return socket.once("close", () => this.#sockets.delete(socket));
  }
}
