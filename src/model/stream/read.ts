import type { Accumulator } from "./accumulator.ts";
import { EventReader, type StreamEvent } from "./events.ts";
import type { Watchdog } from "./watchdog.ts";

/** The limit is several times the longest reply's stream. Without it, a gateway that loops would fill the memory. */
const MAX_BYTES = 128 * 1024 * 1024;

interface Reading {
  reply: Accumulator;
  watchdog: Watchdog;
  /** Is called after `reply` has taken the event. */
  onEvent(event: StreamEvent): void;
}

/** Reads a response's body to its end. It throws at the first sign that the reply is lost. */
export async function readStream(
  body: AsyncIterable<Uint8Array>,
  { reply, watchdog, onEvent }: Reading,
): Promise<void> {
  const reader = new EventReader();
  const take = (events: StreamEvent[]): void => {
    for (const event of events) {
      reply.add(event);
      onEvent(event);
    }
    if (events.length > 0) watchdog.noteEvents(reply);
  };
  let bytes = 0;
  for await (const chunk of body) {
    bytes += chunk.length;
    if (bytes > MAX_BYTES) throw new Error(`The stream went on for more than ${MAX_BYTES / 1024 / 1024} MB.`);
    watchdog.noteBytes();
    take(reader.read(chunk));
  }
  take(reader.end());
}
