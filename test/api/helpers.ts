import { createParser } from "eventsource-parser";
import { request } from "undici";
import { onTestFinished } from "vitest";
import { install } from "../support/installation.ts";

export const PNG = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==";

/** A service whose jobs stay queued. */
export async function withoutWorker(options = {}) {
  const site = await install(options);
  return { ...site, service: await site.start({ worker: false }) };
}

/** Opens a job's event stream, and collects what arrives. */
export async function openStream(api, job, headers = {}, query = "") {
  const response = await request(`${api.url}/v1/jobs/${job.id}/events${query}`, {
    headers: { accept: "text/event-stream", ...headers },
    reset: true,
  });
  const frames = [];
  const comments = [];
  const parser = createParser({
    onEvent: ({ id, event, data }) => frames.push({ id, event, data: JSON.parse(data) }),
    onComment: (comment) => comments.push(comment),
  });
  const hangUp = () => response.body.destroy();
  onTestFinished(hangUp);
  const ended = (async () => {
    const decoder = new TextDecoder();
    for await (const chunk of response.body) parser.feed(decoder.decode(chunk, { stream: true }));
    return frames;
  })();
  ended.catch(() => {});
  return { headers: response.headers, frames, comments, ended, hangUp };
}
