import { RequestError } from "../domain/errors.ts";
import { isFinished, type Job } from "../domain/jobs/job.ts";
import { QUEUE_PAUSED, QUEUE_STATES, type QueueState, type QueueView, queueStateOf } from "../domain/jobs/queue.ts";
import type { Dispatcher, RedisDetails } from "../queue/dispatcher.ts";
import type { Store } from "../store/store.ts";
import type { HistoryService } from "./history-service.ts";

/** A worker that finds the model's rate limit still in force gives the job back well within this time. */
const BOUNCE_MS = 1000;
const BATCH = 200;

/** The queue's whole state is in the store, so this service works the same with either dispatcher. */
export class QueueService {
  readonly redis: RedisDetails | undefined;
  readonly #store: Store;
  readonly #dispatcher: Dispatcher;
  readonly #history: HistoryService;

  constructor(store: Store, dispatcher: Dispatcher, history: HistoryService) {
    this.redis = dispatcher.redis;
    this.#store = store;
    this.#dispatcher = dispatcher;
    this.#history = history;
  }

  async get(): Promise<QueueView> {
    return { paused: await this.#store.queue.isPaused() };
  }

  async setPaused(paused: boolean): Promise<QueueView> {
    await this.#store.queue.setPaused(paused);
    await this.#dispatcher.syncPause();
    return { paused };
  }

  async counts(): Promise<Record<string, number>> {
    const counted = QUEUE_STATES.map(async (state) => [state, await this.#store.queue.count(state)] as const);
    return Object.fromEntries(await Promise.all(counted));
  }

  list(state: QueueState, range: { offset: number; limit: number }): Promise<Job[]> {
    return this.#store.queue.list(state, range);
  }

  stateOf(job: Job): QueueState {
    return queueStateOf(job, this.#store.database.now());
  }

  /** Cancels the job, unless it has finished. */
  async remove({ id, status }: Job): Promise<void> {
    if (!isFinished(status)) await this.#store.jobs.cancel(id).catch(unlessWrongState);
  }

  async removeAll(state: QueueState): Promise<void> {
    for (const job of state === "completed" ? [] : await this.#all(state)) await this.remove(job);
  }

  /** Ends a job's delay. When the job still does not start, the error says why. */
  async startNow(id: string): Promise<void> {
    const job = await this.#promote(id);
    if (job.status === "queued") return this.#confirmStart(job);
    throw new RequestError("wrong_state", `The job's status is ${job.status}, so it has no delay to end.`);
  }

  async startAllNow(): Promise<void> {
    let first: Job | undefined;
    for (const { id } of await this.#all("delayed")) {
      const job = await this.#promote(id);
      first ??= job;
    }
    if (first) await this.#confirmStart(first);
  }

  async #promote(id: string): Promise<Job> {
    const job = await this.#store.jobs.promote(id);
    if (job.status === "queued") this.#dispatcher.enqueue(job);
    return job;
  }

  /** Waiting for a free slot is no failure, and shows in the list of waiting jobs. */
  async #confirmStart({ id, model, lastEvent }: Job): Promise<void> {
    const problem = (await this.#store.queue.isPaused()) ? QUEUE_PAUSED : this.redis?.findOutage();
    if (problem) throw notStarted(problem);
    if (!(await this.#dispatcher.hasWorker())) throw notStarted("No worker is running that this service knows of.");
    for await (const event of this.#history.follow(id, lastEvent, AbortSignal.timeout(BOUNCE_MS))) {
      if (event.type === "job.started") continue;
      if (event.type !== "job.queued" || event.data.reason !== "back_off") return;
      throw notStarted(`The provider's rate limit for ${model} holds it back until ${event.data.run_at}.`);
    }
  }

  /** The whole list is read first, since changing a job takes it off the list and moves the later ones up. */
  async #all(state: QueueState): Promise<Job[]> {
    const all: Job[] = [];
    for (let offset = 0; offset === all.length; offset += BATCH) {
      all.push(...(await this.list(state, { offset, limit: BATCH })));
    }
    return all;
  }
}

/** A job may move on by itself between a look at the dashboard and a click, which is no reason to stop a bulk action. */
export function unlessWrongState(error: unknown): void {
  if (!(error instanceof RequestError && error.code === "wrong_state")) throw error;
}

function notStarted(reason: string): RequestError {
  return new RequestError("wrong_state", `The delay was ended, but the job has not started. ${reason}`);
}
