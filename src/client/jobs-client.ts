import type { FileView } from "../domain/files/memory-views.ts";
import type { MessageView, StepView } from "../domain/history/history-views.ts";
import type { Preview } from "../domain/history/preview.ts";
import type { JobEvent, TextDelta } from "../domain/jobs/events.ts";
import type { Figures } from "../domain/jobs/figures.ts";
import type { JobView } from "../domain/jobs/job.ts";
import type {
  CreateJob,
  DecisionRequest,
  ForkJob,
  JobQuery,
  MessageRequest,
  ResumeJob,
} from "../domain/jobs/requests.ts";
import type { CallOptions, Connection, KeyedOptions } from "./connection.ts";
import { asText, type ReadFile, type ReadText, readFile } from "./files.ts";
import { Listing, type ListOptions } from "./listing.ts";
import type { WatchOptions } from "./outage.ts";
import { nameInUrl, pathInUrl, withQuery } from "./paths.ts";
import { type FollowOptions, followJob, waitForJob } from "./watching.ts";

/** The routes under `/v1/jobs`. */
export class JobsClient {
  readonly #connection: Connection;

  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Makes one job, however often the request has to be sent. */
  create(request: CreateJob, options?: KeyedOptions): Promise<JobView> {
    return this.#connection.postOnce("/v1/jobs", request, options);
  }

  async get(id: string, options?: CallOptions): Promise<JobView> {
    return this.#connection.get(jobPath(id), options);
  }

  /** Lists jobs, newest first. */
  list(options?: JobQuery & ListOptions): Listing<JobView> {
    return new Listing(this.#connection, "/v1/jobs", options);
  }

  /** Returns the job once it has finished, or once it or a job that it waits for needs a person. Survives restarts. */
  async wait(id: string, options: WatchOptions = {}): Promise<JobView> {
    return waitForJob(this.#connection, jobPath(id), options);
  }

  /** Yields each event once and in order, with live text between, through pauses and restarts, until the job ends. */
  follow(id: string, options: FollowOptions = {}): AsyncGenerator<JobEvent | TextDelta, void> {
    return followJob(this.#connection, jobPath(id), options);
  }

  /** Lists the events stored so far, oldest first. A cursor is the `seq` to start after. */
  events(id: string, options?: ListOptions): Listing<JobEvent> {
    return new Listing(this.#connection, `${jobPath(id)}/events`, options);
  }

  /** Lists the unedited history, oldest first. A cursor is the `seq` to start after. */
  messages(id: string, options?: ListOptions): Listing<MessageView> {
    return new Listing(this.#connection, `${jobPath(id)}/messages`, options);
  }

  /** Lists the history and the events grouped by step, starting at step `from`. */
  steps(id: string, options?: { from?: number } & ListOptions): Listing<StepView> {
    return new Listing(this.#connection, `${jobPath(id)}/steps`, options);
  }

  /** Returns the context size, cost and cache share of each step. `after` skips the events up to that `seq`. */
  async figures(id: string, options: { after?: number } & CallOptions = {}): Promise<Figures> {
    return this.#connection.get(withQuery(`${jobPath(id)}/figures`, { after: options.after }), options);
  }

  /** Returns the API's token count for the job's next request. */
  async context(id: string, options?: CallOptions): Promise<Preview> {
    return this.#connection.get(`${jobPath(id)}/context`, options);
  }

  /** Lists the files of the job's workspace. */
  files(id: string, options?: ListOptions): Listing<FileView> {
    return new Listing(this.#connection, `${jobPath(id)}/files`, options);
  }

  async readFile(id: string, path: string, options?: CallOptions): Promise<ReadFile> {
    return readFile(this.#connection, filePath(id, path), options);
  }

  /** Reads a workspace file as text, whatever encoding it was saved in. */
  async readText(id: string, path: string, options?: CallOptions): Promise<ReadText> {
    return asText(path, await readFile(this.#connection, withQuery(filePath(id, path), { text: true }), options));
  }

  /** Steers a job at its next step, or continues a finished one. */
  async say(id: string, content: MessageRequest["content"], options?: KeyedOptions): Promise<JobView> {
    return this.#connection.postOnce(`${jobPath(id)}/messages`, { content }, options);
  }

  /** Approves or denies one of the calls in `pause.calls`. */
  async decide(id: string, request: DecisionRequest, options?: CallOptions): Promise<JobView> {
    return this.#connection.post(`${jobPath(id)}/decisions`, request, options);
  }

  async cancel(id: string, options?: CallOptions): Promise<JobView> {
    return this.#connection.post(`${jobPath(id)}/cancel`, {}, options);
  }

  /** Resumes a paused, failed or cancelled job. */
  async resume(id: string, request: ResumeJob = {}, options?: CallOptions): Promise<JobView> {
    return this.#connection.post(`${jobPath(id)}/resume`, request, options);
  }

  /** Starts a new job from a step of this one, and returns the new job. */
  async fork(id: string, request: ForkJob, options?: KeyedOptions): Promise<JobView> {
    return this.#connection.postOnce(`${jobPath(id)}/fork`, request, options);
  }

  /** Erases a finished job, with its history, its workspace and its children. */
  async erase(id: string, options?: CallOptions): Promise<void> {
    return this.#connection.delete(jobPath(id), options);
  }
}

function jobPath(id: string): string {
  return `/v1/jobs/${nameInUrl(id)}`;
}

function filePath(id: string, path: string): string {
  return `${jobPath(id)}/files/${pathInUrl(path)}`;
}
