import type { QueueView } from "../domain/jobs/queue.ts";
import type { CallOptions, Connection } from "./connection.ts";

/** The routes under `/v1/queue`. */
export class QueueClient {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  get(options?: CallOptions): Promise<QueueView> {
    return this.#connection.get("/v1/queue", options);
  }

  /** No job starts until the queue is resumed, also after a restart. Jobs that are running go on. */
  pause(options?: CallOptions): Promise<QueueView> {
    return this.#connection.post("/v1/queue/pause", {}, options);
  }

  resume(options?: CallOptions): Promise<QueueView> {
    return this.#connection.post("/v1/queue/resume", {}, options);
  }
}
