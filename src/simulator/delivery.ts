import { setTimeout as sleep } from "node:timers/promises";
import { ApiError, statusOf } from "./errors.ts";
import type { Exchange } from "./exchange.ts";
import { type ApiMessage, type Frame, firstHalf, serverSentEvent } from "./frames.ts";
import type { Fault, LoggedRequest, Reply } from "./types.ts";

const PING_MS = 50;

/** Carries out a fault that comes before the response begins. Returns false if the fault is not of that kind. */
export function failBeforeResponse(exchange: Exchange, fault: Fault | undefined): boolean {
  if (fault?.kind === "http") exchange.fail(new ApiError(fault.status, fault.message, fault));
  else if (fault?.kind === "gateway") sendAsGateway(exchange, fault);
  else if (fault?.kind === "drop") exchange.destroy();
  else return fault?.kind === "no_headers";
  return true;
}

function sendAsGateway(exchange: Exchange, { status, body, contentType }: Extract<Fault, { kind: "gateway" }>): void {
  const isText = typeof body === "string";
  exchange.begin(status, contentType ?? (isText ? "text/html" : "application/json"));
  exchange.end(isText ? body : JSON.stringify(body));
}

export async function sendStream(exchange: Exchange, all: Frame[], reply: Reply): Promise<void> {
  const { fault, deltaDelayMs, reshape, ending } = reply;
  const given = fault?.kind === "silence" ? all.slice(0, 1) : fault ? firstHalf(all) : all;
  for (const frame of reshape ? given : []) logFrame(exchange.log, frame);
  const frames: (Frame | string)[] = reshape ? reshape(structuredClone(given)) : given;
  exchange.begin(200, "text/event-stream; charset=utf-8", { "cache-control": "no-cache" });
  // Without `deltaDelayMs`, all frames leave in one write, which is most of what keeps a request cheap.
  let unsent = "";
  for (const frame of frames) {
    if (typeof frame === "string") {
      unsent += frame;
      continue;
    }
    if (deltaDelayMs && frame.type === "content_block_delta") {
      await exchange.write(unsent);
      unsent = "";
      await sleep(deltaDelayMs, undefined, { signal: exchange.signal });
    }
    if (!reshape) logFrame(exchange.log, frame);
    unsent += serverSentEvent(frame);
  }

  if (fault?.kind === "stream_error") {
    const error = streamError(fault);
    exchange.log.error = error.message;
    unsent += serverSentEvent({ type: "error", ...error.body(exchange.id) });
  }
  if (ending === "pings") return pingForEver(exchange, unsent);
  await finish(exchange, unsent, ending === "cut" ? { kind: "cut" } : fault);
}

async function pingForEver(exchange: Exchange, first: string): Promise<void> {
  for (let text = first; !exchange.signal.aborted; text = serverSentEvent({ type: "ping" })) {
    await exchange.write(text);
    await sleep(PING_MS);
  }
}

/** Without a stream, the stream faults break the body instead, and an error event becomes an error status. */
export async function sendWhole(exchange: Exchange, message: ApiMessage, { fault }: Reply): Promise<void> {
  if (fault?.kind === "stream_error") return exchange.fail(streamError(fault));
  const { log } = exchange;
  log.messageId = message.id;
  log.usage = message.usage;
  log.appliedEdits = message.context_management?.applied_edits;
  log.completed = !fault;
  const body = JSON.stringify(message);
  exchange.begin(200, "application/json");
  await finish(exchange, fault ? body.slice(0, body.length / 2) : body, fault);
}

async function finish(exchange: Exchange, text: string, fault: Fault | undefined): Promise<void> {
  if (fault?.kind !== "cut" && fault?.kind !== "silence") return exchange.end(text);
  await exchange.write(text);
  if (fault.kind === "cut") exchange.destroy();
}

function streamError({ type = "overloaded_error", message }: Extract<Fault, { kind: "stream_error" }>): ApiError {
  return new ApiError(statusOf(type), message, { type });
}

/** The log is read off the frames, so that it tells what was sent, for recordings and broken streams too. */
function logFrame(log: LoggedRequest, frame: Frame): void {
  if (frame.type === "message_start") {
    log.messageId = frame.message?.id;
    log.usage = frame.message?.usage;
  } else if (frame.type === "message_delta") {
    log.usage = { ...log.usage, ...frame.usage };
    log.appliedEdits = frame.context_management?.applied_edits;
  } else if (frame.type === "message_stop") {
    log.completed = true;
  }
}
