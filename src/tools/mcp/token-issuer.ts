import {
  assertSecureTokenEndpoint,
  buildDiscoveryUrls,
  checkResourceAllowed,
  discoverOAuthProtectedResourceMetadata,
  type FetchLike,
} from "@modelcontextprotocol/client";
import { Agent, fetch } from "undici";
import type { OAuthConfig } from "../../config/tool-config.ts";
import { codeOf } from "../../util/errors.ts";
import { isObject, parseJson } from "../../util/json.ts";
import { abbreviate, oneLine } from "../../util/text.ts";
import { TimeoutError, withDeadline } from "../../util/timing.ts";
import { cappedText } from "./bodies.ts";
import { type Challenge, TokenError } from "./faults.ts";

const TIMEOUT_MS = 10_000;
const MAX_BYTES = 1024 * 1024;
const GIVE_TOKEN_URL = "Give its token endpoint as `oauth.token_url`";
const CHECK_CLIENT = "Check `oauth.client_id` and `oauth.client_secret`";
const ALLOW_GRANT = "Allow this client the client credentials grant. A sign-in through a browser is not possible here";
const REMEDIES = new Map([
  ["invalid_scope", "Check `oauth.scope`"],
  ["unauthorized_client", ALLOW_GRANT],
  ["unsupported_grant_type", ALLOW_GRANT],
]);

type Fields = Record<string, unknown>;
/** The client's credentials, as a header or as fields of the form. */
type Login = { basic: string } | { client_id: string; client_secret: string };

interface Endpoint {
  url: string;
  methods?: unknown;
}

/** Finds an MCP server's authorization server and asks it for one token. Every failure is a `TokenError`. */
export class TokenIssuer {
  readonly #serverUrl: string;
  readonly #config: OAuthConfig;
  readonly #dispatcher = new Agent({ pipelining: 0 });
  /** The login that worked last comes first. */
  #logins: Login[];

  constructor(serverUrl: string, config: OAuthConfig) {
    this.#serverUrl = serverUrl;
    this.#config = config;
    const { client_id, client_secret } = config;
    // OAuth says to percent-encode both parts of a Basic login, and many servers do not decode them.
    const basic = [client_id, client_secret].map((part) => encodeURIComponent(part.toWellFormed())).join(":");
    const spellings = new Set([`${client_id}:${client_secret}`, basic]);
    const headers = [...spellings].map((login) => ({ basic: Buffer.from(login).toString("base64") }));
    this.#logins = [...headers, { client_id, client_secret }];
  }

  get secrets(): string[] {
    return this.#logins.map((login) => ("basic" in login ? login.basic : login.client_secret));
  }

  async request(challenge: Challenge): Promise<{ value: string; lifeMs: number }> {
    const { token_url, scope: own } = this.#config;
    const described = await this.#describeResource(challenge);
    const endpoint = token_url ? { url: token_url } : await this.#findEndpoint(described?.authorization_servers?.[0]);
    const form = { grant_type: "client_credentials", ...(described && { resource: described.resource }) };
    const scope = own || challenge.scope || described?.scopes_supported?.join(" ");
    let answer = await this.#logIn(endpoint, { ...form, ...(scope && { scope }) });
    // The server's list may hold more than this client is allowed, and no scope means the client's own.
    if (answer.fields.error === "invalid_scope" && scope && !own) answer = await this.#logIn(endpoint, form);

    const { access_token: value, expires_in } = answer.fields;
    if (typeof value !== "string" || !/^[!-~]+$/.test(value)) throw this.#refusal(answer.status, answer.fields);
    return { value, lifeMs: Number(expires_in) > 0 ? Number(expires_in) * 1000 : Number.POSITIVE_INFINITY };
  }

  close(): Promise<void> {
    return this.#dispatcher.destroy();
  }

  /** Servers from before revision 2025-06-18 have no such description. */
  async #describeResource({ resourceMetadataUrl }: Challenge): Promise<ResourceMetadata | undefined> {
    const { token_url } = this.#config;
    const discovery = discoverOAuthProtectedResourceMetadata(this.#serverUrl, { resourceMetadataUrl }, this.#fetch);
    const described = await discovery.catch((error) => {
      if (error instanceof TokenError && !token_url) throw error;
      return undefined;
    });
    if (!described || token_url) return described;
    // Without this check, a server could get itself a token that is meant for another.
    if (checkResourceAllowed({ requestedResource: this.#serverUrl, configuredResource: described.resource })) {
      return described;
    }
    const reason = `its OAuth metadata describes another address than its url. Check the url. ${GIVE_TOKEN_URL} if it is right`;
    throw new TokenError(reason, { permanent: true });
  }

  /** The SDK's own search refuses the metadata of a server that has no sign-in for people. */
  async #findEndpoint(issuer = new URL(this.#serverUrl).origin): Promise<Endpoint> {
    let found: Fields = {};
    for (const { url } of buildDiscoveryUrls(issuer)) {
      found = await fieldsOf(await this.#fetch(url, { headers: { accept: "application/json" } }));
      if (typeof found.token_endpoint === "string") break;
    }
    try {
      // Revision 2025-03-26 names this path for a server without metadata.
      const { href } = assertSecureTokenEndpoint(String(found.token_endpoint ?? new URL("/token", issuer)));
      return { url: href, methods: found.token_endpoint_auth_methods_supported };
    } catch {
      const reason = `its token endpoint is not on HTTPS. ${GIVE_TOKEN_URL} to send the secret there all the same`;
      throw new TokenError(reason, { permanent: true });
    }
  }

  /** A client is often tied to one way of logging in, and the metadata lists only what the server as a whole takes. */
  async #logIn({ url, methods }: Endpoint, form: Record<string, string>): Promise<{ status: number; fields: Fields }> {
    const isListed = (login: Login): boolean =>
      Array.isArray(methods) && methods.includes("basic" in login ? "client_secret_basic" : "client_secret_post");
    let first: { status: number; fields: Fields } | undefined;
    for (const login of this.#logins.some(isListed) ? this.#logins.filter(isListed) : this.#logins) {
      const headers = {
        accept: "application/json",
        ...("basic" in login && { authorization: `Basic ${login.basic}` }),
      };
      const body = new URLSearchParams("basic" in login ? form : { ...form, ...login });
      const response = await this.#fetch(url, { method: "POST", headers, body });
      const answer = { status: response.status, fields: await fieldsOf(response) };
      const isLoginRefused = answer.status === 401 || /^invalid_(client|request)$/.test(String(answer.fields.error));
      if (!isLoginRefused) {
        this.#logins = [login, ...this.#logins.filter((other) => other !== login)];
        return answer;
      }
      first ??= answer;
    }
    return first ?? { status: 401, fields: {} };
  }

  #refusal(status: number, { error, error_description }: Fields): TokenError {
    if (typeof error !== "string" && status !== 401 && status !== 403) {
      const reason = `its token endpoint answered HTTP ${status} with no token. ${GIVE_TOKEN_URL}`;
      return new TokenError(reason, { permanent: true });
    }
    const said = [error ?? `HTTP ${status}`, error_description].filter((part) => typeof part === "string").join(": ");
    // Unlike elsewhere, the secret is redacted here however short it is.
    const redacted = this.secrets.reduce((text, secret) => text.replaceAll(secret, "[hidden]"), said);
    const reason = `the authorization server refused one (${oneLine(abbreviate(redacted, 300))})`;
    if (error === "temporarily_unavailable" || error === "server_error")
      return new TokenError(reason, { permanent: false });
    return new TokenError(`${reason}. ${REMEDIES.get(String(error)) ?? CHECK_CLIENT}`, { permanent: true });
  }

  /** This `fetch` sends none of the MCP server's headers, and no redirect can take the secret elsewhere. */
  readonly #fetch: FetchLike = async (url, { method = "GET", headers, body } = {}) => {
    const response = await withDeadline(TIMEOUT_MS, async (signal) => {
      const redirect = method === "GET" ? "follow" : "manual";
      const sent = { method, headers: [...new Headers(headers)], body: body as URLSearchParams | undefined };
      const reply = await fetch(url, { ...sent, redirect, signal, dispatcher: this.#dispatcher });
      const { text } = await cappedText(reply.body, MAX_BYTES);
      return new Response(text || null, { status: reply.status });
    }).catch((error) => {
      if (error instanceof TimeoutError) throw unavailable("did not answer in time");
      throw unavailable(`could not be reached (${codeOf(error) ?? "no code"})`);
    });
    const { status } = response;
    if (status >= 500 || status === 408 || status === 429) throw unavailable(`answered HTTP ${status}`);
    return response;
  };
}

type ResourceMetadata = Awaited<ReturnType<typeof discoverOAuthProtectedResourceMetadata>>;

function unavailable(reason: string): TokenError {
  return new TokenError(`the authorization server ${reason}`, { permanent: false });
}

async function fieldsOf(response: Response): Promise<Fields> {
  const value = parseJson(await response.text());
  return isObject(value) ? value : {};
}
