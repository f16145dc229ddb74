import type { AgentView } from "../domain/jobs/agent-view.ts";
import { type ClientOptions, Connection } from "./connection.ts";
import { JobsClient } from "./jobs-client.ts";
import { Listing, type ListOptions } from "./listing.ts";
import { MemoryClient } from "./memory-client.ts";
import { QueueClient } from "./queue-client.ts";
import { SchedulesClient } from "./schedules-client.ts";
import { WebhooksClient } from "./webhooks-client.ts";

/** Calls the HTTP API of one Longhaul service. */
export class Client {
  readonly jobs: JobsClient;
  readonly memory: MemoryClient;
  readonly schedules: SchedulesClient;
  readonly queue: QueueClient;
  readonly webhooks: WebhooksClient;
  readonly agents: { list(options?: ListOptions): Listing<AgentView> };

  constructor(options: ClientOptions = {}) {
    const connection = new Connection(options);
    this.jobs = new JobsClient(connection);
    this.memory = new MemoryClient(connection);
    this.schedules = new SchedulesClient(connection);
    this.queue = new QueueClient(connection);
    this.webhooks = new WebhooksClient(connection);
    this.agents = { list: (listOptions) => new Listing(connection, "/v1/agents", listOptions) };
  }
}
