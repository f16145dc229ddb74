// The bodies of a server's HTTP responses are read up to a limit, and rewritten for the SDK.

import type { RequestId } from "@modelcontextprotocol/client";
import { createParser, type EventSourceMessage } from "eventsource-parser";
import { isObject, parseJson } from "../../util/json.ts";
import { readCapped } from "../../util/streams.ts";
import { cutReply, idAtEnd } from "./cut-reply.ts";
import { fromWire } from "./messages.ts";

export type Body = AsyncIterable<Uint8Array>;

const EVENT_END = /\r\n\r\n|\n\n|\r\r/;
const END_CHARACTERS = 200;

export async function cappedText(body: Body | null, maxBytes: number): Promise<{ text: string; wasCut: boolean }> {
  const { bytes, wasCut } = await readCapped(body, maxBytes);
  return { text: new TextDecoder().decode(bytes), wasCut };
}

/** `id` is that of the request which this body answers. */
export async function cappedJson(body: Body | null, id: RequestId | undefined, maxBytes: number): Promise<string> {
  const { text, wasCut } = await cappedText(body, maxBytes);
  return forSdk(wasCut ? cutReply(text, id) : parseJson(text));
}

/** With an `id`, the stream answers that request alone, and reading ends at its reply even if the stream stays open. */
export async function* cappedEvents(
  body: Body,
  id: RequestId | undefined,
  maxBytes: number,
): AsyncGenerator<EventSourceMessage> {
  const events: EventSourceMessage[] = [];
  let bytes = 0;
  const onBoundary = (): void => {
    bytes = 0;
  };
  // Comments between an event's lines restart our count, so the parser has a limit of its own, at which it throws.
  const maxBufferSize = 2 * maxBytes;
  const parser = createParser({ onEvent: (event) => events.push(event), onComment: onBoundary, maxBufferSize });
  const decoder = new TextDecoder();
  /** Tracks the oversized event that is being skipped. Its `start` is kept until its id has arrived. */
  let cut: { start: string | undefined; end: string } | undefined;
  for await (const chunk of body) {
    let text = decoder.decode(chunk, { stream: true });
    if (cut) {
      const held = cut.end + text;
      const endsAt = EVENT_END.exec(held)?.index;
      cut.end = held.slice(0, endsAt).slice(-END_CHARACTERS);
      if (endsAt === undefined) continue;
      if (cut.start) yield { data: forSdk(cutReply(cut.start, idAtEnd(cut.end))) };
      [text, cut, bytes] = [held.slice(endsAt), undefined, 0];
    }
    bytes += chunk.length;
    parser.feed(text);
    if (events.length > 0) onBoundary();
    for (const event of events.splice(0)) {
      const message = parseJson(event.data);
      yield event.event === "endpoint" ? event : { ...event, data: forSdk(message) };
      if (id !== undefined && isReplyTo(id, message)) return;
    }
    if (bytes <= maxBytes) continue;
    parser.feed("\n\n");
    const start = events.pop()?.data ?? "";
    const reply = cutReply(start, id);
    if (reply) yield { data: forSdk(reply) };
    if (reply && id !== undefined) return;
    cut = { start: reply ? undefined : start, end: text.slice(-END_CHARACTERS) };
  }
}

export function frame({ id, event, data }: EventSourceMessage): Buffer {
  const fields = [id && `id: ${id}`, event && `event: ${event}`, `data: ${data.replaceAll("\n", " ")}`];
  return Buffer.from(`${fields.filter(Boolean).join("\n")}\n\n`);
}

function isReplyTo(id: RequestId, message: unknown): boolean {
  return isObject(message) && message.id === id && !("method" in message);
}

function forSdk(message: unknown): string {
  return message === undefined ? "" : JSON.stringify(fromWire(message));
}
