import { EventSourceParserStream } from "eventsource-parser/stream";
import { codeOf, messageOf } from "../domain/errors.ts";
import type { JobEvent, TextDelta } from "../domain/events.ts";
import type { JobView, Status } from "../domain/job.ts";
import type { CreateJob, ResumeJob } from "../domain/requests.ts";

/** The service refused a request, or could not be reached, in which case there is no status. */
export class ServiceError extends Error {
  readonly status: number | undefined;

  constructor(message: string, status?: number) {
    super(message);
    this.status = status;
  }
}

/** The HTTP API, as the command line uses it. */
export class Client {
  readonly #url: string;
  readonly #headers: Record<string, string>;

  constructor({ url, token }: { url: string; token?: string }) {
    this.#url = url.replace(/\/+$/, "");
    this.#headers = token ? { authorization: `Bearer ${token}` } : {};
  }

  createJob(request: CreateJob): Promise<JobView> {
    return this.#json("/v1/jobs", request);
  }

  getJob(id: string): Promise<JobView> {
    return this.#json(jobPath(id));
  }

  resumeJob(id: string, request: ResumeJob): Promise<JobView> {
    return this.#json(`${jobPath(id)}/resume`, request);
  }

  /** Newest first. */
  async *listJobs(status: Status): AsyncGenerator<JobView> {
    for (let cursor: string | null = ""; cursor !== null; ) {
      const query = new URLSearchParams({ status, cursor, limit: "1000" });
      const page: { data: JobView[]; next_cursor: string | null } = await this.#json(`/v1/jobs?${query}`);
      yield* page.data;
      cursor = page.next_cursor;
    }
  }

  /** From the first event, until the job has finished or the service stops. */
  async *followJob(id: string): AsyncGenerator<JobEvent | TextDelta> {
    const { body } = await this.#send(`${jobPath(id)}/events`, { accept: "text/event-stream" });
    const frames = body?.pipeThrough(new TextDecoderStream()).pipeThrough(new EventSourceParserStream());
    for await (const { data } of frames ?? []) yield JSON.parse(data);
  }

  async #json<Result>(path: string, body?: object): Promise<Result> {
    return (await (await this.#send(path, { "content-type": "application/json" }, body)).json()) as Result;
  }

  async #send(path: string, headers: Record<string, string>, body?: object): Promise<Response> {
    const request = {
      headers: { ...this.#headers, ...headers },
      ...(body && { method: "POST", body: JSON.stringify(body) }),
    };
    const response = await fetch(this.#url + path, request).catch((error) => {
      const cause = codeOf(error) ?? messageOf(error);
      throw new ServiceError(`No service answers at ${this.#url} (${cause}). Start it, or set LONGHAUL_URL.`);
    });
    if (response.ok) return response;
    const refusal = (await response.json().catch(() => undefined)) as { error?: { message?: string } } | undefined;
    throw new ServiceError(refusal?.error?.message ?? `${this.#url} answered ${response.status}.`, response.status);
  }
}

function jobPath(id: string): string {
  return `/v1/jobs/${encodeURIComponent(id)}`;
}
