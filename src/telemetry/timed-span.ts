import {
  type Attributes,
  type Context,
  context,
  ROOT_CONTEXT,
  type Span,
  SpanStatusCode,
  trace,
} from "@opentelemetry/api";
import { VERSION } from "../config/version.ts";

/** A span that measures its duration, which metrics need whether or not an SDK records the span. */
export class TimedSpan {
  readonly #span: Span;
  readonly #context: Context;
  readonly #startedAt = performance.now();

  /** A span without a parent starts a new trace, and does not join that of whatever happened to wake the worker. */
  constructor(name: string, attributes: Attributes, parent?: TimedSpan) {
    const around = parent ? parent.#context : ROOT_CONTEXT;
    this.#span = trace.getTracer("longhaul", VERSION).startSpan(`longhaul.${name}`, { attributes }, around);
    this.#context = trace.setSpan(around, this.#span);
  }

  /** Spans that others start within `work`, such as a module tool's, become its children. */
  around<T>(work: () => T): T {
    return context.with(this.#context, work);
  }

  set(attributes: Attributes): void {
    this.#span.setAttributes(attributes);
  }

  note(name: string): void {
    this.#span.addEvent(name);
  }

  /** Takes a code and not the error, whose message may quote the prompt. */
  fail(code: string): void {
    this.#span.setAttribute("error.type", code).setStatus({ code: SpanStatusCode.ERROR });
  }

  /** Gives the span's duration in seconds. */
  end(): number {
    this.#span.end();
    return (performance.now() - this.#startedAt) / 1000;
  }
}
