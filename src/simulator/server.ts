import { once } from "node:events";
import { createServer, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import querystring from "node:querystring";
import { PromptCache } from "./cache.ts";
import { Containers } from "./containers.ts";
import { ApiError } from "./errors.ts";
import { Exchange } from "./exchange.ts";
import { Issued } from "./issued.ts";
import { countTokens, createMessage } from "./messages.ts";
import { describeModel, listModels, modelTable } from "./models.ts";
import { type SimulatorOptions, withDefaults } from "./options.ts";
import type { State } from "./state.ts";
import type { LoggedRequest } from "./types.ts";
import { checkHeaders, checkSurrogates, checkValueCount, parseJson } from "./validation/transport.ts";

const MESSAGES = "/v1/messages";
const COUNT_TOKENS = "/v1/messages/count_tokens";
const MODELS = "/v1/models";
const MAX_UNRECORDED_REJECTIONS = 100;

/** A running simulator. */
export interface Simulator {
  /** Give this address to Longhaul as `baseUrl`, or to Anthropic's SDK as `baseURL`. */
  url: string;
  /** Lists the requests to `/v1/messages`. Each is added when it arrives, and filled in as it is answered. */
  requests: LoggedRequest[];
  /** Lists the requests that broke a rule of the API, token counts included. A scripted fault is not listed. */
  rejected: LoggedRequest[];
  /** Ends every container that exists now, so that a request that names one gets a 400. */
  expireContainers(): void;
  /** Stops the server and destroys its open sockets. */
  close(): Promise<void>;
}

/** Starts a stand-in for Anthropic's Messages API on 127.0.0.1, with `options.model` in place of Claude. */
export async function startSimulator(options: SimulatorOptions): Promise<Simulator> {
  const settings = withDefaults(options);
  const { record = true, port = 0, onRequest } = settings;
  const cache = new PromptCache(settings.now);
  const containers = new Containers(settings.now);
  const state: State = { settings, models: modelTable(settings.models), cache, containers, issued: new Issued() };
  const requests: LoggedRequest[] = [];
  const rejected: LoggedRequest[] = [];
  const open = new Set<Exchange>();

  const onArrival = (log: LoggedRequest): void => {
    if (record && log.path === MESSAGES) requests.push(log);
  };
  const onEnd = (exchange: Exchange): void => {
    open.delete(exchange);
    // The listener runs outside the handler, so that its own exception is not mistaken for a failure of the request.
    if (onRequest && exchange.log.path === MESSAGES) queueMicrotask(() => onRequest(exchange.log));
  };
  // Idle connections are left for the client to close: closing them here races with their reuse.
  const server = createServer({ keepAliveTimeout: 0, requestTimeout: 0 }, (request, response) => {
    const exchange = new Exchange(request, response, onEnd);
    open.add(exchange);
    route(request, exchange, state, onArrival).catch((error: unknown) => {
      const refused = error instanceof ApiError;
      const kept = record || rejected.length < MAX_UNRECORDED_REJECTIONS;
      if (refused && kept && request.method === "POST") rejected.push(exchange.log);
      exchange.fail(refused ? error : new ApiError(500, String(error)));
    });
  });
  await once(server.listen(port, "127.0.0.1"), "listening");

  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    requests,
    rejected,
    expireContainers: () => containers.expireAll(),
    async close() {
      const closed = new Promise((resolve) => server.close(resolve));
      for (const exchange of open) exchange.destroy();
      server.closeAllConnections();
      await closed;
    },
  };
}

async function route(
  request: IncomingMessage,
  exchange: Exchange,
  state: State,
  onArrival: (log: LoggedRequest) => void,
): Promise<void> {
  const { settings, models } = state;
  const { log } = exchange;
  const { path } = log;

  if (request.method === "POST" && (path === MESSAGES || path === COUNT_TOKENS)) {
    let text: string;
    try {
      text = await exchange.readBody(settings.maxBodyBytes);
      log.body = parseJson(text);
    } finally {
      // The request is listed only now, so that whoever waits for it to arrive finds its body there.
      onArrival(log);
    }
    checkHeaders(log.headers, settings.apiKey);
    checkSurrogates(text);
    checkValueCount(log.body, settings.maxJsonValues);
    return path === MESSAGES ? createMessage(exchange, state) : exchange.json(countTokens(exchange, state));
  }

  checkHeaders(log.headers, settings.apiKey);
  if (request.method === "GET" && path === MODELS) {
    return exchange.json(listModels(models, new URLSearchParams(request.url?.slice(path.length))));
  }
  if (request.method === "GET" && path.startsWith(`${MODELS}/`)) {
    return exchange.json(describeModel(models, querystring.unescape(path.slice(MODELS.length + 1))));
  }
  throw new ApiError(404, "Not Found");
}
