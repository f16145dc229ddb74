import { knownLimits } from "../agent/model-limits.ts";
import type { Message } from "../domain/history/content.ts";
import { type StepView, viewMessage } from "../domain/history/history-views.ts";
import { addToFigures, emptyFigures, FIGURE_EVENTS, type Figures } from "../domain/jobs/figures.ts";
import { fitPolicy, namedTriggers } from "../domain/model/policy.ts";
import { type Codec, codecOf } from "../protocol/codec.ts";
import type { Store } from "../store/store.ts";
import type { Page } from "../util/page.ts";
import { sleep } from "../util/timing.ts";

/** In events. Other requests get their turn after each batch. */
const FIGURES = { batch: 2000, most: 20_000 };

/** Calls and results are blocks here whatever the tool protocol, so that a reader needs to know only one form. */
export async function readSteps(store: Store, jobId: string, first: number, limit: number): Promise<Page<StepView>> {
  const codec = codecOf(await store.jobs.snapshot(jobId));
  const { last, more, messages, cleared, events, startsAt } = await store.steps.read(jobId, first, limit);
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

function withoutWrittenCalls(message: Message, { words }: Codec): Message {
  if (message.kind !== "response") return message;
  const content = message.content.map((block) =>
    block.type === "text" ? { ...block, text: words(String(block.text)) } : block,
  );
  // A reader matches calls to results by their ids, so it gets the repaired blocks.
  return { ...message, content, received: message.received && { stopReason: message.received.stopReason } };
}

/** The figures in the events numbered above `after`. */
export async function readFigures({ jobs, steps }: Store, jobId: string, after: number): Promise<Figures> {
  const job = await jobs.get(jobId);
  const snapshot = await jobs.snapshot(jobId);
  const { options } = fitPolicy(snapshot, knownLimits(snapshot));
  const figures = emptyFigures(after, namedTriggers(options));
  for (let read = 0; read < FIGURES.most; read += FIGURES.batch, await sleep(0)) {
    const events = await steps.events(jobId, FIGURE_EVENTS, { after: figures.through, limit: FIGURES.batch });
    for (const event of events) addToFigures(figures, event);
    figures.through = events.at(-1)?.seq ?? figures.through;
    if (events.length < FIGURES.batch) return { ...figures, through: Math.max(figures.through, job.lastEvent) };
  }
  return { ...figures, more: true };
}
