import { EventSourceParserStream } from "eventsource-parser/stream";
import type { JobEvent, TextDelta } from "../domain/events.ts";
import type { JobView, Status } from "../domain/job.ts";
import type { CreateJob, ResumeJob } from "../domain/requests.ts";
import { Connection, type ConnectionOptions } from "./connection.ts";
import { MemoryClient } from "./memory-client.ts";

/** The HTTP API, as the command line uses it. */
export class Client {
  readonly memory: MemoryClient;
  readonly #connection: Connection;

  constructor(options: ConnectionOptions) {
    this.#connection = new Connection(options);
    this.memory = new MemoryClient(this.#connection);
  }

  createJob(request: CreateJob): Promise<JobView> {
    return this.#connection.post("/v1/jobs", request);
  }

  getJob(id: string): Promise<JobView> {
    return this.#connection.get(jobPath(id));
  }

  resumeJob(id: string, request: ResumeJob): Promise<JobView> {
    return this.#connection.post(`${jobPath(id)}/resume`, request);
  }

  /** Newest first. */
  listJobs(status: Status): AsyncGenerator<JobView> {
    return this.#connection.list("/v1/jobs", { status });
  }

  /** From the first event, until the job has finished or the service stops. */
  async *followJob(id: string): AsyncGenerator<JobEvent | TextDelta> {
    const { body } = await this.#connection.send(`${jobPath(id)}/events`, { headers: { accept: "text/event-stream" } });
    const frames = body?.pipeThrough(new TextDecoderStream()).pipeThrough(new EventSourceParserStream());
    for await (const { data } of frames ?? []) yield JSON.parse(data);
  }
}

function jobPath(id: string): string {
  return `/v1/jobs/${encodeURIComponent(id)}`;
}
