import { codeOf, messageOf } from "../domain/errors.ts";
import type { List } from "../domain/page.ts";

/** The service refused a request, or could not be reached, in which case there is no status. */
export class ServiceError extends Error {
  readonly status: number | undefined;

  constructor(message: string, status?: number, options?: ErrorOptions) {
    super(message, options);
    this.status = status;
  }
}

export interface Outgoing {
  method?: "GET" | "POST" | "PUT" | "DELETE";
  headers?: Record<string, string>;
  body?: string | Uint8Array;
}

export interface ConnectionOptions {
  url: string;
  token?: string;
  fetch?: (url: string, request: Outgoing) => Promise<Response>;
}

type Query = Record<string, string | number | boolean | undefined>;

const LONGEST_PAGE = 1000;

/** Requests to one service. */
export class Connection {
  readonly #url: string;
  readonly #headers: Record<string, string>;
  readonly #fetch: NonNullable<ConnectionOptions["fetch"]>;

  constructor({ url, token, fetch: send = (url, request) => fetch(url, request as RequestInit) }: ConnectionOptions) {
    this.#url = url.replace(/\/+$/, "");
    this.#headers = token ? { authorization: `Bearer ${token}` } : {};
    this.#fetch = send;
  }

  async send(path: string, request: Outgoing = {}): Promise<Response> {
    const headers = { ...this.#headers, ...request.headers };
    const response = await this.#fetch(this.#url + path, { ...request, headers }).catch((cause) => {
      const why = codeOf(cause) ?? messageOf(cause);
      const message = `No service answers at ${this.#url} (${why}). Start it, or set LONGHAUL_URL.`;
      throw new ServiceError(message, undefined, { cause });
    });
    if (response.ok) return response;
    const refusal = (await response.json().catch(() => undefined)) as { error?: { message?: string } } | undefined;
    throw new ServiceError(refusal?.error?.message ?? `${this.#url} answered ${response.status}.`, response.status);
  }

  async get<Result>(path: string): Promise<Result> {
    return (await (await this.send(path)).json()) as Result;
  }

  async post<Result>(path: string, body: object): Promise<Result> {
    const request = { headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
    return (await (await this.send(path, { method: "POST", ...request })).json()) as Result;
  }

  /** The first `most` items of a list, page by page. */
  async *list<Item>(path: string, query: Query = {}, most = Number.POSITIVE_INFINITY): AsyncGenerator<Item> {
    let left = most;
    for (let cursor: string | null = ""; cursor !== null && left > 0; ) {
      const limit = Math.min(left, LONGEST_PAGE);
      const page: List<Item> = await this.get(withQuery(path, { ...query, cursor, limit }));
      yield* page.data;
      left -= page.data.length;
      cursor = page.next_cursor;
    }
  }
}

export function withQuery(path: string, query: Query): string {
  const given = Object.entries(query).flatMap(([name, value]) => (value === undefined ? [] : [[name, String(value)]]));
  return given.length > 0 ? `${path}?${new URLSearchParams(Object.fromEntries(given))}` : path;
}

/** A name or a path as part of a URL. No encoding keeps `.` and `..` from being resolved into another route. */
export function inUrl(path: string): string {
  const names = path.split("/");
  if (names.some((name) => name === "." || name === "..")) {
    throw new ServiceError(`${JSON.stringify(path)} has a part that is only dots. Name it directly.`, 400);
  }
  return names.map((name) => encodeURIComponent(name.toWellFormed())).join("/");
}
