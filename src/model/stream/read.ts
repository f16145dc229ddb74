import type { Accumulator } from "./accumulator.ts";
import { EventReader, type StreamEvent } from "./events.ts";
import type { Watchdog } from "./watchdog.ts";

/** Several times the stream of the longest reply. A gateway that loops would otherwise fill the memory. */
const MAX_BYTES = 128 * 1024 * 1024;

interface Reading {
  seen: Accumulator;
  watchdog: Watchdog;
  /** It is called after `seen` has taken the event. */
  onEvent(event: StreamEvent): void;
}

/** Reads a response's body to its end. It throws at the first sign that the reply is lost. */
export async function readStream(body: AsyncIterable<Uint8Array>, { seen, watchdog, onEvent }: Reading): Promise<void> {
  const reader = new EventReader();
  const take = (events: StreamEvent[]): void => {
    for (const event of events) {
      seen.add(event);
      onEvent(event);
    }
    if (events.length > 0) watchdog.noteEvents(seen);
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
