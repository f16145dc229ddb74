import type { Observer } from "../agent/run.ts";
import type { JobEvent } from "../domain/jobs/events.ts";
import type { Call, Job } from "../domain/jobs/job.ts";
import type { Attempt } from "../model/model.ts";
import { aboutAttempt, aboutJob, aboutOutcome, aboutStep } from "./attributes.ts";
import { OTHER } from "./labels.ts";
import type { Metrics } from "./metrics.ts";
import { TimedSpan } from "./timed-span.ts";

interface OpenStep {
  number: number;
  span: TimedSpan;
  /** The step's response was stored in this run. A later run that only settles its calls does not count it again. */
  isAnswered: boolean;
}

/** Records the spans and timings of one run: the job, its steps, and each step's model and tool calls. */
export class RunObserver implements Observer {
  readonly #job: Job;
  readonly #metrics: Metrics;
  readonly #span: TimedSpan;
  #step: OpenStep | undefined;
  /** Says, for each call of the step whose result is stored, whether the result is an error. */
  readonly #results = new Map<string, boolean>();

  constructor(job: Job, metrics: Metrics) {
    this.#job = job;
    this.#metrics = metrics;
    this.#span = new TimedSpan("job", { ...aboutJob(job), ...aboutOutcome(job) });
  }

  async modelCall(step: number, ask: () => Promise<Attempt>, abort: AbortSignal): Promise<Attempt> {
    const { id, model } = this.#job;
    const attributes = { "longhaul.job.id": id, "gen_ai.provider.name": "anthropic", "gen_ai.request.model": model };
    const span = new TimedSpan("model", attributes, this.#enter(step));
    const attempt = await span.around(ask);
    const charge = attempt.ok ? attempt.response.charge : attempt.charge;
    const kind = attempt.ok ? "ok" : abort.aborted ? "interrupted" : attempt.fault.kind;
    // Users' dashboards know a transient fault by this label.
    const outcome = kind === "transient" ? "passing" : kind;
    span.set(aboutAttempt(attempt, charge));
    if (outcome !== "ok") span.fail(outcome);
    this.#metrics.countModelCall(this.#job, outcome, span.end(), charge);
    return attempt;
  }

  async toolCall<T>(step: number, call: Call, isKnown: boolean, settle: () => Promise<T>): Promise<T> {
    // A name that the model made up is the model's text, which must not reach a span or a label.
    const tool = isKnown ? call.name : OTHER;
    const attributes = {
      "longhaul.job.id": this.#job.id,
      "gen_ai.tool.name": tool,
      "gen_ai.tool.call.id": call.toolUseId,
    };
    const span = new TimedSpan("tool", attributes, this.#enter(step));
    let outcome = "interrupted";
    try {
      const settled = await span.around(settle);
      outcome = "waiting";
      return settled;
    } finally {
      const isError = this.#results.get(call.toolUseId);
      if (isError !== undefined) outcome = isError ? "error" : "ok";
      span.set({ "longhaul.tool.outcome": outcome });
      if (isError) span.fail("tool_error");
      const seconds = span.end();
      if (isError !== undefined) this.#metrics.countToolCall(tool, outcome, seconds);
    }
  }

  /** Takes each event of the job that this process commits during the run. */
  onEvent({ type, data }: JobEvent, job: Job): void {
    if (type === "tool.finished") this.#results.set(data.tool_use_id, data.is_error);
    else if (type === "model.responded" && this.#step) {
      this.#step.isAnswered = true;
      this.#step.span.set(aboutStep(data));
    } else if (type.startsWith("context.") || type === "memory.changed") this.#step?.span.note(type);
    else if (type.startsWith("job.")) this.#span.set(aboutOutcome(job));
    if (type === "job.failed") this.#span.fail(data.code);
  }

  end(): void {
    this.#endStep();
    this.#span.end();
  }

  #enter(number: number): TimedSpan {
    if (this.#step?.number !== number) {
      this.#endStep();
      this.#results.clear();
      const span = new TimedSpan("step", { "longhaul.job.id": this.#job.id, "longhaul.step": number }, this.#span);
      this.#step = { number, span, isAnswered: false };
    }
    return this.#step.span;
  }

  #endStep(): void {
    if (!this.#step) return;
    const seconds = this.#step.span.end();
    if (this.#step.isAnswered) this.#metrics.countStep(this.#job, seconds);
  }
}
