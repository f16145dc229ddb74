import { Agent, request } from "undici";
import type { Webhook } from "../config/webhook-config.ts";
import { codeOf } from "../util/errors.ts";
import { TimeoutError, withDeadline } from "../util/timing.ts";

/** Sends one signed POST. On failure it gives a message, which holds no part of the address. */
export async function post(
  webhook: Webhook,
  { id, body, now }: { id: string; body: string; now: Date },
  stop: AbortSignal,
): Promise<string | undefined> {
  const { url, signer, timeoutMs } = webhook;
  const headers = {
    "content-type": "application/json",
    "user-agent": "longhaul",
    ...webhook.headers,
    "webhook-id": id,
    "webhook-timestamp": String(Math.floor(now.getTime() / 1000)),
    "webhook-signature": signer.sign(id, now, body),
  };
  const dispatcher = new Agent({ headersTimeout: 0 });
  const send = async (signal: AbortSignal): Promise<number> => {
    const reply = await request(url, { method: "POST", headers, body, dispatcher, signal });
    // The status is the whole answer, and the connection is dropped with the rest.
    reply.body.on("error", () => {});
    return reply.statusCode;
  };
  try {
    const status = await withDeadline(timeoutMs, send, stop);
    return status < 300 ? undefined : `HTTP ${status}${status < 400 ? ". A redirect is not followed" : ""}.`;
  } catch (error) {
    if (error instanceof TimeoutError) return `No answer within ${timeoutMs / 1000} s.`;
    return `The connection failed (${codeOf(error) ?? "no code"}).`;
  } finally {
    await dispatcher.destroy();
  }
}
