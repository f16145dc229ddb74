import { once } from "node:events";
import type { OutgoingHttpHeaders } from "node:http";
import type { FastifyReply } from "fastify";
import type { JobEvent, TextDelta } from "../../domain/jobs/events.ts";
import { stringifyExactJson } from "../../util/exact-json.ts";
import { type ApiDeps, whileConnected } from "../deps.ts";

/** This interval is well within the idle limit of any proxy. */
const HEARTBEAT_MS = 2000;

/** Sends a job's events after `after` as server-sent events, and ends when the job has finished. */
export function streamEvents(deps: ApiDeps, reply: FastifyReply, jobId: string, after: number): Promise<void> {
  const { history, closing, log } = deps;
  const response = reply.hijack().raw;
  response.writeHead(200, {
    ...(reply.getHeaders() as OutgoingHttpHeaders),
    "content-type": "text/event-stream; charset=utf-8",
    // Without `no-transform`, a proxy may hold events back, to compress or buffer them.
    "cache-control": "no-store, no-cache, no-transform",
    "x-accel-buffering": "no",
  });
  // Some proxies pass the headers on only when the body has begun.
  response.write(": open\n\n");

  // A reader that lags misses live text, which the history has, and never an event.
  const sendIfKeepingUp = (frame: string): unknown => response.writableNeedDrain || response.write(frame);
  const heartbeat = setInterval(() => sendIfKeepingUp(": heartbeat\n\n"), HEARTBEAT_MS);
  const unsubscribe = history.onText(jobId, (delta) => sendIfKeepingUp(toFrame(delta)));

  return whileConnected(reply, closing, async ({ signal }) => {
    try {
      for await (const event of history.follow(jobId, after, signal)) {
        if (!response.write(toFrame(event))) await once(response, "drain", { signal });
      }
      // A stream also ends when the service stops, so this line tells a reader that it need not reconnect.
      if (!signal.aborted) response.write(": finished\n\n");
    } catch (error) {
      if (!signal.aborted) log.warn({ job_id: jobId, err: error }, "An event stream broke off.");
    } finally {
      clearInterval(heartbeat);
      unsubscribe();
      response.end();
    }
  });
}

function toFrame(event: JobEvent | TextDelta): string {
  return `${"seq" in event ? `id: ${event.seq}\n` : ""}event: ${event.type}\ndata: ${stringifyExactJson(event)}\n\n`;
}
