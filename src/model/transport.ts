// The SDK gets this `fetch`, which is built on undici's dispatcher. Node's own copies each request's body several
// times, which for a long job costs more than all the rest of a step.

import { pipeline, type Readable, type Transform } from "node:stream";
import { text } from "node:stream/consumers";
import { createBrotliDecompress, createGunzip } from "node:zlib";
import { type Dispatcher, EnvHttpProxyAgent } from "undici";
import type { ProxySettings } from "../config/settings.ts";
import { readCapped } from "../util/streams.ts";

const DECODERS = new Map<unknown, () => Transform>([
  ["gzip", createGunzip],
  ["br", createBrotliDecompress],
]);
const ACCEPTED = [...DECODERS.keys()].join(", ");

const MAX_ERROR_BYTES = 1024 * 1024;

/** The SDK uses only this much of a response. It reads any iterable body, so none is wrapped in a web stream. */
interface Reply extends Pick<Response, "ok" | "status" | "url" | "headers" | "text" | "json"> {
  body: Readable;
}

/** Keeps connections alive. It follows no redirect, since that would send the key to another address. */
export class Transport {
  readonly #dispatcher: Dispatcher;

  constructor(proxy: ProxySettings) {
    // undici's own limits of 300 s would override a longer LONGHAUL_STREAM_IDLE_SECONDS.
    this.#dispatcher = new EnvHttpProxyAgent({ ...proxy, headersTimeout: 0, bodyTimeout: 0 });
  }

  readonly fetch = async (address: string | URL | Request, init: RequestInit = {}): Promise<Response> => {
    const { origin, pathname, search, href } = new URL(String(address));
    const response = await this.#dispatcher.request({
      origin,
      path: pathname + search,
      method: init.method ?? "GET",
      headers: { "accept-encoding": ACCEPTED, ...Object.fromEntries(init.headers as Headers) },
      body: init.body as Buffer | string | undefined,
      signal: init.signal,
    });
    return toReply(response, href) as unknown as Response;
  };

  close(): Promise<void> {
    return this.#dispatcher.destroy();
  }
}

function toReply({ statusCode: status, headers, body: sent }: Dispatcher.ResponseData, url: string): Reply {
  const decoder = DECODERS.get(headers["content-encoding"]?.toString().toLowerCase());
  // Whoever reads the body gets its error. A body that is aborted unread must not end the process.
  const body = (decoder ? pipeline(sent, decoder(), () => {}) : sent).on("error", () => {});
  return {
    ok: status >= 200 && status < 300,
    status,
    url,
    headers: new Headers(headers as Record<string, string>),
    body,
    // An error's body may be endless or break off, and its start is still worth having.
    text: async () =>
      status < 300 ? text(body) : (await readCapped(body, MAX_ERROR_BYTES, { allowPartial: true })).bytes.toString(),
    json: async () => JSON.parse(await text(body)),
  };
}
