import { describeEvent, type EventType, type JobEvent, type TextDelta } from "../../domain/jobs/events.ts";
import { isFinished, type JobView } from "../../domain/jobs/job.ts";
import { formatCount, formatUsd } from "../../util/format.ts";
import { oneLine } from "../../util/text.ts";
import { printJson, showDuration } from "../output.ts";
import {
  fit,
  hideStatus,
  isTerminal,
  paint,
  type Stream,
  type Style,
  showStatus,
  widthOf,
  writeLine,
} from "../terminal.ts";

/** Shows a job as it goes. */
export interface Progress {
  event(event: JobEvent | TextDelta): void;
  /** Takes fresh views of the job and its children. They are polled only for a display that has this method. */
  update?(job: JobView, children: JobView[]): void;
  close?(): void;
}

export function progressOn(stream: Stream, job: JobView): Progress {
  if (isTerminal(stream)) return new LiveProgress(stream, job);
  return { event: (event) => "seq" in event && writeLine(stream, `${event.created_at} ${describeEvent(event)}`) };
}

export const JSON_PROGRESS: Progress = { event: (event) => "seq" in event && printJson(event) };

/** These events each print a line, in this style. The others show in the status, or in the report at the end. */
const LINE_STYLES: Partial<Record<EventType, Style>> = {
  "tool.called": "reset",
  "tool.decided": "cyan",
  "message.received": "cyan",
  "memory.changed": "green",
  "model.retrying": "red",
  "context.cleared": "yellow",
  "context.reminded": "yellow",
  "context.handover_requested": "yellow",
  "context.window_opened": "yellow",
};

const SPINNER = "⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏";
const FRAME_MS = 100;
const MAX_ROWS = 5;
const MAX_TEXT_LENGTH = 1000;
/** The API's name for the editor takes a third of a line, so it is shortened. */
const EDITOR = /^str_replace_based_edit_tool\b/;

/** Prints a line for each thing that the agent does, above a status that is redrawn. */
class LiveProgress implements Progress {
  readonly #stream: Stream;
  readonly #timer: NodeJS.Timeout;
  /** Describes each tool call that is under way, by its id. */
  readonly #calls = new Map<string, string>();
  #job: JobView;
  #children: JobView[] = [];
  #text = "";
  #frame = 0;

  constructor(stream: Stream, job: JobView) {
    this.#stream = stream;
    this.#job = job;
    this.#timer = setInterval(() => this.#draw(), FRAME_MS);
  }

  event(event: JobEvent | TextDelta): void {
    if (event.type === "text.delta") {
      this.#text = (this.#text + event.data.text).slice(-MAX_TEXT_LENGTH);
      return;
    }
    const { type, data } = event;
    const description = describeEvent(event).replace(EDITOR, "editor");
    if (type === "tool.called" && !data.child_id) this.#calls.set(data.tool_use_id, description);
    if (type === "tool.finished") this.#calls.delete(data.tool_use_id);
    if (type === "job.started") this.#calls.clear();
    if (type === "model.responded" || type === "model.retrying") this.#text = "";

    const wentWrong = (type === "tool.finished" && data.is_error) || (type === "job.started" && data.crashes > 0);
    const style = wentWrong ? "red" : LINE_STYLES[type];
    // A write to memory has an event of its own.
    const isRepeated = type === "tool.called" && data.name === "memory" && !data.summary.startsWith("view");
    if (!style || isRepeated) return;
    const step = paint(this.#stream, "dim", String("step" in data ? data.step : "").padStart(4));
    const line = `${step}  ${paint(this.#stream, style, description)}`;
    // A retry's line is not cut, since a person needs the provider's whole message to fix the fault.
    writeLine(this.#stream, type === "model.retrying" ? line : fit(this.#stream, line));
  }

  update(job: JobView, children: JobView[]): void {
    this.#job = job;
    this.#children = children.filter(({ status }) => !isFinished(status)).reverse();
  }

  close(): void {
    clearInterval(this.#timer);
    hideStatus();
  }

  #draw(): void {
    const stream = this.#stream;
    const spinner = paint(stream, "cyan", SPINNER[this.#frame++ % SPINNER.length] ?? "");
    const text = Array.from(oneLine(this.#text.toWellFormed())).slice(6 - widthOf(stream));
    const rows = [
      ...this.#calls.values(),
      ...this.#children.map((child) => oneLine(`${child.agent}: ${describeState(child, false)} · ${child.title}`)),
      ...(text.length > 0 ? [text.join("")] : []),
    ];
    const shown = rows.length > MAX_ROWS ? [...rows.slice(0, MAX_ROWS), `and ${rows.length - MAX_ROWS} more`] : rows;
    const state = paint(stream, "bold", describeState(this.#job, this.#calls.size > 0));
    showStatus(stream, [`${spinner} ${state}`, ...shown.map((row) => paint(stream, "dim", `  ${row}`))]);
  }
}

/** The most useful part comes first, since a narrow terminal cuts the end. */
function describeState(job: JobView, isCalling: boolean): string {
  const { status, steps, context, cost_usd, run_at, started_at } = job;
  const startsIn = (Date.parse(run_at ?? "") - Date.now()) / 1000;
  const doing = {
    running: `step ${isCalling ? steps : steps + 1}`,
    queued: startsIn >= 1 ? `starts in ${showDuration(startsIn)}` : "queued",
    paused: job.pause?.reason === "children" ? "delegating" : "paused",
  }[status as string];
  if (!started_at) return doing ?? status;
  const size = `${formatCount(context.input_tokens)} tokens`;
  const took = showDuration((Date.now() - Date.parse(started_at)) / 1000);
  return [doing ?? status, size, formatUsd(cost_usd), took].join(" · ");
}
