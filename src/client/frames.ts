import { createParser } from "eventsource-parser";
import type { JobEvent, TextDelta } from "../domain/events.ts";
import type { Connection } from "./connection.ts";
import { ServiceError, unexpected, unreachable } from "./errors.ts";

export type Frame = JobEvent | TextDelta | "heartbeat" | "finished";

interface StreamOptions {
  after: number;
  silenceMs: number;
  signal: AbortSignal | undefined;
}

/** What one connection to an event stream brings. It never returns: the end of the connection is an error. */
export async function* readFrames(
  connection: Connection,
  path: string,
  { after, silenceMs, signal }: StreamOptions,
): AsyncGenerator<Frame, never> {
  signal?.throwIfAborted();
  const hangUp = new AbortController();
  const onAbort = (): void => hangUp.abort();
  signal?.addEventListener("abort", onAbort);
  // Only time spent waiting for the service counts, and not the time that the caller takes over an event.
  const unlessSilent = <T>(work: Promise<T>): Promise<T> => {
    const timer = setTimeout(() => hangUp.abort(new Error(`silent for ${silenceMs / 1000} s`)), silenceMs);
    return work.finally(() => clearTimeout(timer));
  };

  try {
    const headers = { accept: "text/event-stream", "last-event-id": String(after) };
    const opening = connection.sendOnce(path, { headers, signal: hangUp.signal }, async (response) => {
      if (response.body && response.headers.get("content-type")?.startsWith(headers.accept)) return response.body;
      throw unexpected(connection.url, response);
    });
    // Safari cannot loop over a stream.
    const reader = (await unlessSilent(opening)).getReader();
    // This ends a read under way, whatever a given `fetch` makes of its signal.
    hangUp.signal.addEventListener("abort", () => reader.cancel().catch(() => {}));
    const parse = frameParser();
    for (;;) {
      hangUp.signal.throwIfAborted();
      const { done, value } = await unlessSilent(reader.read());
      if (done) throw hangUp.signal.reason ?? new Error("the stream was closed");
      yield* parse(value);
    }
  } catch (error) {
    signal?.throwIfAborted();
    throw error instanceof ServiceError ? error : unreachable(connection.url, error);
  } finally {
    signal?.removeEventListener("abort", onAbort);
    hangUp.abort();
  }
}

/** The function gives the frames that each chunk completes. */
function frameParser(): (chunk: Uint8Array) => Frame[] {
  const frames: Frame[] = [];
  const decoder = new TextDecoder();
  const parser = createParser({
    onEvent: ({ data }) => frames.push(JSON.parse(data)),
    onComment: (comment) => frames.push(comment === "finished" ? comment : "heartbeat"),
  });
  return (chunk) => {
    parser.feed(decoder.decode(chunk, { stream: true }));
    return frames.splice(0);
  };
}
