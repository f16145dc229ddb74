import { createParser } from "eventsource-parser";
import type { JobEvent, TextDelta } from "../domain/jobs/events.ts";
import type { Connection } from "./connection.ts";
import { unexpected } from "./errors.ts";
import { parseExactJson } from "./exact-json.ts";
import type { WatchOptions } from "./outage.ts";
import { WatchAttempt } from "./watch-attempt.ts";

export type Frame = JobEvent | TextDelta | "heartbeat" | "finished";

const STREAM = "text/event-stream";

/** Yields the frames of one connection to an event stream. It never returns: the connection's end is an error. */
export async function* readFrames(
  connection: Connection,
  path: string,
  after: number,
  options: WatchOptions,
): AsyncGenerator<Frame, never> {
  const attempt = new WatchAttempt(connection, options);
  try {
    const reader = await attempt.withIdleTimeout(openStream(connection, path, after, attempt.signal));
    const parse = frameParser();
    const next = async (): Promise<Frame[]> => {
      const { done, value } = await reader.read();
      if (done) throw attempt.signal.reason ?? new Error("the stream was closed");
      return parse(value);
    };
    for (;;) yield* await attempt.withIdleTimeout(next());
  } finally {
    attempt.close();
  }
}

function openStream(
  connection: Connection,
  path: string,
  after: number,
  signal: AbortSignal,
): Promise<ReadableStreamDefaultReader<Uint8Array>> {
  // A proxy that compresses may hold events back until it has enough of them.
  const headers = { accept: STREAM, "accept-encoding": "identity", "last-event-id": String(after) };
  return connection.sendOnce(path, { headers, signal }, async (response) => {
    if (!response.body || !response.headers.get("content-type")?.startsWith(STREAM))
      throw unexpected(connection.url, response);
    // Safari cannot loop over a stream.
    const reader = response.body.getReader();
    // Cancelling the reader ends a pending read, even if a custom `fetch` ignores its signal.
    const cancel = (): unknown => reader.cancel().catch(() => {});
    if (signal.aborted) cancel();
    signal.addEventListener("abort", cancel);
    return reader;
  });
}

/** Returns a function that takes a chunk, and returns the frames that it completes. */
function frameParser(): (chunk: Uint8Array) => Frame[] {
  const frames: Frame[] = [];
  const decoder = new TextDecoder();
  const parser = createParser({
    onEvent: ({ data }) => frames.push(parseExactJson(data) as Frame),
    onComment: (comment) => frames.push(comment === "finished" ? comment : "heartbeat"),
  });
  return (chunk) => {
    parser.feed(decoder.decode(chunk, { stream: true }));
    return frames.splice(0);
  };
}
