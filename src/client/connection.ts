import { isTransient, refusalIn, ServiceError, unexpected, unreachable } from "./errors.ts";
import { parseExactJson, stringifyExactJson } from "./exact-json.ts";
import { waitToRetry } from "./retry.ts";

/** The part of `RequestInit` that the client uses. */
export interface Outgoing {
  method?: "GET" | "POST" | "PUT" | "DELETE";
  headers?: Record<string, string>;
  body?: string | Uint8Array<ArrayBuffer>;
  signal?: AbortSignal;
  redirect?: "manual";
}

export interface ClientOptions {
  /** Says where the service is. Defaults to the page's origin in a browser, else to `http://127.0.0.1:8420`. */
  url?: string;
  /** Holds the value of `LONGHAUL_TOKEN`. A page of the service itself needs none, since it has the sign-in cookie. */
  token?: string;
  fetch?: (url: string, request: Outgoing) => Promise<Response>;
  /** Says how often a request that is safe to repeat is retried while the service is unreachable. Defaults to 2. */
  retries?: number;
}

export interface CallOptions {
  /** Ends the call, which then rejects with the signal's reason. */
  signal?: AbortSignal;
}

export interface KeyedOptions extends CallOptions {
  /** Makes a later call with the same key a repeat of this one. By default each call has a key of its own. */
  idempotencyKey?: string;
}

type ResponseReader<Result> = (response: Response) => Promise<Result>;

/** Sends requests to one service, and retries those that are safe to repeat. */
export class Connection {
  readonly url: string;
  readonly #headers: Record<string, string>;
  readonly #fetch: NonNullable<ClientOptions["fetch"]>;
  readonly #retries: number;

  constructor({ url = defaultUrl(), token, fetch: given, retries = 2 }: ClientOptions) {
    this.url = checkedUrl(url);
    // The error that `fetch` throws for an invalid header would quote the token.
    if (token && !/^[ -~]+$/.test(token.trim())) throw new TypeError("token: It may hold only printable ASCII.");
    this.#headers = token ? { authorization: `Bearer ${token.trim()}` } : {};
    // A browser's `fetch` refuses to be called as a method of another object.
    this.#fetch = (address, request) => (given ?? fetch)(address, request);
    this.#retries = retries;
  }

  /** Makes one attempt. `read` is part of it, since a connection may also break in the middle of a body. */
  async sendOnce<Result>(path: string, request: Outgoing, read: ResponseReader<Result>): Promise<Result> {
    request.signal?.throwIfAborted();
    const headers = { ...this.#headers, ...request.headers };
    try {
      // `fetch` would follow a redirect of a POST with a GET, whose answer would pass for success.
      const response = await this.#fetch(this.url + path, { ...request, headers, redirect: "manual" });
      if (!response.ok) throw await refusalIn(this.url, response);
      return await read(response);
    } catch (error) {
      request.signal?.throwIfAborted();
      throw error instanceof ServiceError ? error : unreachable(this.url, error);
    }
  }

  /** Only a read, or a request with a key, is sent again: any other may have been carried out already. */
  async send<Result>(path: string, request: Outgoing, read: ResponseReader<Result>): Promise<Result> {
    const key = request.headers?.["idempotency-key"];
    const retries = (request.method ?? "GET") === "GET" || key ? this.#retries : 0;
    for (let failures = 1; ; failures++) {
      try {
        return await this.sendOnce(path, request, read);
      } catch (error) {
        if (error instanceof ServiceError) error.idempotencyKey = key;
        if (!isTransient(error) || failures > retries) throw error;
      }
      await waitToRetry(failures, request.signal);
    }
  }

  json<Result>(path: string, request: Outgoing): Promise<Result> {
    return this.send(path, request, (response) => this.readJson(response));
  }

  async readJson<Result>(response: Response): Promise<Result> {
    const text = await response.text();
    try {
      return parseExactJson(text) as Result;
    } catch {
      throw unexpected(this.url, response);
    }
  }

  get<Result>(path: string, { signal }: CallOptions = {}): Promise<Result> {
    return this.json(path, { signal });
  }

  post<Result>(path: string, body: object, { signal }: CallOptions = {}): Promise<Result> {
    return this.json(path, { method: "POST", signal, ...asJson(body) });
  }

  /** Posts with an `Idempotency-Key`, so that a retry cannot repeat the effect. The route must support the header. */
  postOnce<Result>(path: string, body: object, { signal, idempotencyKey }: KeyedOptions = {}): Promise<Result> {
    const key = { "idempotency-key": idempotencyKey ?? randomKey() };
    return this.json(path, { method: "POST", signal, ...asJson(body, key) });
  }

  put<Result>(path: string, body: object, { signal }: CallOptions = {}): Promise<Result> {
    return this.json(path, { method: "PUT", signal, ...asJson(body) });
  }

  async delete(path: string, { signal }: CallOptions = {}, headers: Outgoing["headers"] = {}): Promise<void> {
    await this.send(path, { method: "DELETE", signal, headers }, (response) => response.text());
  }
}

function defaultUrl(): string {
  return "document" in globalThis ? "" : "http://127.0.0.1:8420";
}

/** Refuses an invalid address. It would otherwise look like an outage, which `follow` would wait out for ever. */
function checkedUrl(url: string): string {
  // Errors quote the address, so it may not hold a password.
  const isWellFormed = /^(https?:\/\/[^/@?#\s]+)?(\/[^?#\s]*)?$/i.test(url);
  if (!isWellFormed || !URL.canParse(url, "http://localhost")) {
    throw new TypeError("url: Give an address such as http://127.0.0.1:8420, without a password or a query.");
  }
  return url.replace(/\/+$/, "");
}

function asJson(body: object, headers: Outgoing["headers"] = {}): Outgoing {
  return { headers: { "content-type": "application/json", ...headers }, body: stringifyExactJson(body) };
}

/** `crypto.randomUUID` is missing from a page that was served over plain HTTP. */
function randomKey(): string {
  return Array.from(crypto.getRandomValues(new Uint32Array(4)), (part) => part.toString(36)).join("-");
}
