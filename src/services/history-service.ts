import { knownLimits } from "../agent/model-limits.ts";
import type { Message } from "../domain/history/content.ts";
import { type MessageView, type StepView, viewMessage } from "../domain/history/history-views.ts";
import type { Preview } from "../domain/history/preview.ts";
import type { JobEvent, TextDelta } from "../domain/jobs/events.ts";
import { addToFigures, emptyFigures, FIGURE_EVENTS, type Figures } from "../domain/jobs/figures.ts";
import { isFinished } from "../domain/jobs/job.ts";
import { fitPolicy, namedTriggers } from "../domain/model/policy.ts";
import type { Model } from "../model/model.ts";
import { type Codec, codecOf } from "../protocol/codec.ts";
import type { LiveText } from "../queue/live-text.ts";
import type { Position } from "../store/history/history.ts";
import type { Store } from "../store/store.ts";
import type { Page } from "../util/page.ts";
import { sleep } from "../util/timing.ts";
import { previewContext } from "./jobs/context-preview.ts";

/** These limits count events. Other requests get their turn after each batch. */
const FIGURES = { batch: 2000, max: 20_000 };
const FOLLOW_BATCH = 500;

/** Reads a job's conversation and events. */
export class HistoryService {
  readonly #store: Store;
  readonly #liveText: LiveText;
  readonly #openModel: () => Promise<Model | undefined>;

  constructor(store: Store, liveText: LiveText, openModel: () => Promise<Model | undefined>) {
    this.#store = store;
    this.#liveText = liveText;
    this.#openModel = openModel;
  }

  /** Gives a page of the history, in the tool protocol that the model read and wrote it in. */
  async messages(jobId: string, position: Position): Promise<Page<MessageView>> {
    const { jobs, history } = this.#store;
    const codec = codecOf(await jobs.snapshot(jobId));
    const page = await history.messages(jobId, position);
    const startsWithResults = page.items[0]?.kind === "results";
    const earlier = startsWithResults && (await history.messages(jobId, { after: position.after - 1, limit: 1 }));
    const cleared = await history.clearedResults(jobId, [page.items[0]?.seq ?? 0, page.items.at(-1)?.seq ?? 0]);
    const items = page.items.map((message, index) => {
      const before = page.items[index - 1] ?? (earlier ? earlier.items[0] : undefined);
      const { content, received } = message;
      const original = received?.content ? { ...received, content: codec.encode(received.content, []) } : received;
      const encoded = { ...message, content: codec.encode(content, before?.content ?? []), received: original };
      return viewMessage(encoded, cleared);
    });
    return { ...page, items };
  }

  /** Calls and results are blocks here whatever the tool protocol, so that a reader needs to know only one form. */
  async steps(jobId: string, first: number, limit: number): Promise<Page<StepView>> {
    const codec = codecOf(await this.#store.jobs.snapshot(jobId));
    const { last, more, messages, cleared, events, startsAt } = await this.#store.steps.read(jobId, first, limit);
    const items = Array.from(
      { length: Math.max(0, last - first + 1) },
      (_, index): StepView => ({ step: first + index, messages: [], events: [] }),
    );
    for (const message of messages) {
      items[message.step - first]?.messages.push(viewMessage(withoutWrittenCalls(message, codec), cleared));
    }
    let step = startsAt;
    for (const event of events) {
      if (event.type === "model.responded") step = event.data.step;
      items[step - first]?.events.push(event);
    }
    return { items, more };
  }

  /** Gives the figures in the events numbered above `after`. */
  async figures(jobId: string, after: number): Promise<Figures> {
    const { jobs, steps } = this.#store;
    const job = await jobs.get(jobId);
    const snapshot = await jobs.snapshot(jobId);
    const { options } = fitPolicy(snapshot, knownLimits(snapshot));
    const figures = emptyFigures(after, namedTriggers(options));
    for (let read = 0; read < FIGURES.max; read += FIGURES.batch, await sleep(0)) {
      const events = await steps.events(jobId, FIGURE_EVENTS, { after: figures.through, limit: FIGURES.batch });
      for (const event of events) addToFigures(figures, event);
      figures.through = events.at(-1)?.seq ?? figures.through;
      if (events.length < FIGURES.batch) return { ...figures, through: Math.max(figures.through, job.lastEvent) };
    }
    return { ...figures, more: true };
  }

  async context(jobId: string, signal: AbortSignal): Promise<Preview> {
    return previewContext({ store: this.#store, model: await this.#openModel() }, jobId, signal);
  }

  events(jobId: string, position: Position): Promise<Page<JobEvent>> {
    return this.#store.history.events(jobId, position);
  }

  outline(jobId: string, limit: number): Promise<JobEvent[]> {
    return this.#store.history.outline(jobId, limit);
  }

  /** Gives each event numbered above `after` as it is committed, until the job has finished or the signal is raised. */
  async *follow(jobId: string, after: number, signal: AbortSignal): AsyncGenerator<JobEvent> {
    for (let last = after; !signal.aborted; ) {
      const job = await this.#store.jobs.find(jobId);
      // Only a finished job can have been erased.
      if (!job) return;
      if (job.lastEvent > last) {
        const { items } = await this.events(jobId, { after: last, limit: FOLLOW_BATCH });
        yield* items;
        last += items.length;
      } else if (isFinished(job.status)) return;
      else await this.#store.watch.until(jobId, ({ lastEvent }) => lastEvent > job.lastEvent, signal);
    }
  }

  /** Calls the listener with the job's text while it streams, until the returned function is called. */
  onText(jobId: string, listener: (delta: TextDelta) => void): () => void {
    return this.#liveText.subscribe(jobId, listener);
  }
}

function withoutWrittenCalls(message: Message, { withoutCalls }: Codec): Message {
  if (message.kind !== "response") return message;
  const content = message.content.map((block) =>
    block.type === "text" ? { ...block, text: withoutCalls(String(block.text)) } : block,
  );
  // A reader matches calls to results by their ids, so it gets the repaired blocks.
  return { ...message, content, received: message.received && { stopReason: message.received.stopReason } };
}
