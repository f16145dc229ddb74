// The SDK's own reader goes by the `event:` line alone, drops what it does not expect, and rounds large numbers.

import { createParser, type EventSourceParser } from "eventsource-parser";
import { isObject, parseJson } from "../../util/json.ts";
import { abbreviate } from "../../util/text.ts";

export type Fields = Record<string, unknown>;

/** The `message` of a start may hold the whole reply. An `error` holds whatever the provider sent instead of one. */
export type StreamEvent =
  | { type: "message_start"; message: Fields }
  | { type: "content_block_start"; index: unknown; block: Fields }
  | { type: "content_block_delta"; index: unknown; delta: Fields }
  | { type: "content_block_stop"; index: unknown }
  | { type: "message_delta"; delta: Fields; usage: unknown; edits: unknown }
  | { type: "message_stop" }
  | { type: "error"; body: unknown }
  | { type: "unreadable"; text: string };

const KEEP_ALIVE = /^\s*(ping|keep-?alive|heartbeat)\s*$/i;

/** Finds the events in a response's body, also where a gateway has changed their framing or their labels. */
export class EventReader {
  readonly #decoder = new TextDecoder();
  readonly #parser: EventSourceParser;
  #found: StreamEvent[] = [];
  /** Collects lines that belong to no event, such as those of an HTML page or of a plain JSON body. */
  #strays: string[] = [];

  constructor() {
    this.#parser = createParser({
      onEvent: ({ event, data }) => {
        this.#flushStrays({ atEnd: false });
        this.#found.push(...eventsInFrame(data, event));
      },
      onError: ({ type, line }) => type === "unknown-field" && line && this.#addStray(line),
    });
  }

  read(chunk: Uint8Array): StreamEvent[] {
    this.#parser.feed(this.#decoder.decode(chunk, { stream: true }));
    return this.#take();
  }

  /** The last event may lack its empty line. */
  end(): StreamEvent[] {
    this.#parser.feed(`${this.#decoder.decode()}\n\n`);
    this.#flushStrays({ atEnd: true });
    return this.#take();
  }

  #take(): StreamEvent[] {
    const found = this.#found;
    this.#found = [];
    return found;
  }

  #addStray(line: string): void {
    const value = this.#strays.length === 0 && line.startsWith('{"') ? parseJson(line) : undefined;
    if (value === undefined) this.#strays.push(line);
    else this.#found.push(...eventsInBody(value));
  }

  #flushStrays({ atEnd }: { atEnd: boolean }): void {
    if (this.#strays.length === 0) return;
    const text = this.#strays.join("\n");
    this.#strays = [];
    const value = parseJson(text);
    if (value !== undefined) this.#found = this.#found.concat(eventsInBody(value));
    else if (atEnd) this.#found.push({ type: "error", body: text });
    else if (/[{"]/.test(text)) this.#found.push(unreadable(text));
  }
}

/** JSON outside the event framing that is no event can only be the provider's error. */
function eventsInBody(value: unknown): StreamEvent[] {
  const events = [value].flat().flatMap((part) => (isObject(part) ? eventsOf(part, undefined) : []));
  const isPing = isObject(value) && value.type === "ping";
  return events.length > 0 || isPing ? events : [{ type: "error", body: value }];
}

function eventsInFrame(data: string, label: string | undefined): StreamEvent[] {
  const value = parseJson(data);
  if (isObject(value)) return eventsOf(value, label);
  if (label === "error") return [{ type: "error", body: value ?? data }];
  const isFiller = KEEP_ALIVE.test(label ?? "") || KEEP_ALIVE.test(data) || /^\s*(\[DONE\])?\s*$/i.test(data);
  return isFiller ? [] : [unreadable(data)];
}

/** An event is recognized by its shape first, since a gateway may change its type and its label. */
function eventsOf(frame: Fields, label: string | undefined): StreamEvent[] {
  const { index, delta, content_block: block, message, usage } = frame;
  const type = typeof frame.type === "string" ? frame.type : label;
  if (isObject(delta) && (!isBlank(delta) || type === undefined || type.endsWith("_delta"))) {
    const isPiece = /^(?!message_).+_delta$/.test(String(delta.type)) || (type === "content_block_delta" && !usage);
    const mayEnd = "stop_reason" in delta || (type === "message_delta" && (index === undefined || isBlank(delta)));
    const endsMessage = Boolean(delta.stop_reason) || (mayEnd && !isPiece);
    return [endsMessage ? messageDelta(delta, frame) : { type: "content_block_delta", index, delta }];
  }
  if (!isBlank(frame.error) || type === "error") return [{ type: "error", body: frame }];
  if (type === "content_block_stop") return [{ type, index }];
  if (type === "message_stop") return [{ type }];
  if (isObject(block) && !isBlank(block)) return [{ type: "content_block_start", index, block }];
  if (isObject(message) && (type === "message_start" || message.role === "assistant")) {
    return [{ type: "message_start", message }];
  }
  if (Array.isArray(frame.content)) {
    return [{ type: "message_start", message: frame }, messageDelta(frame, frame), { type: "message_stop" }];
  }
  if (type === "message_delta" && usage) return [messageDelta(frame, frame)];
  if (label === "error") return [{ type: "error", body: frame }];
  const hasLostContent = type === "content_block_start" || type === "content_block_delta";
  return hasLostContent ? [unreadable(JSON.stringify(frame))] : [];
}

/** A gateway that has one structure for all events writes each field of it, and leaves the unused ones empty. */
function isBlank(value: unknown): boolean {
  return isObject(value) ? !Object.values(value).some(Boolean) : !value;
}

function messageDelta(delta: Fields, { usage, context_management: context }: Fields): StreamEvent {
  return { type: "message_delta", delta, usage, edits: isObject(context) ? context.applied_edits : undefined };
}

function unreadable(text: string): StreamEvent {
  return { type: "unreadable", text: abbreviate(text, 300) };
}
